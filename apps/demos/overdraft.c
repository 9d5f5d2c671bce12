/* The price of a loan. The teller checks Alice's balance and then takes a second lock; in between,
 * another thread borrows her mutex and spends the same money. With the rule that this teaches, the
 * other thread waits until the teller is done. */
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

typedef struct {
    pthread_mutex_t mutex;
    int balance;
} Account;

static Account alice = {PTHREAD_MUTEX_INITIALIZER, 100}, bob = {PTHREAD_MUTEX_INITIALIZER, 0};
static sem_t has_alice, has_bob; /* they make the rare interleaving likely */

/* Gives the other thread a tenth of a second to take its first lock. */
static void dawdle(void) {
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += 100000000;
    until.tv_sec += until.tv_nsec / 1000000000;
    until.tv_nsec %= 1000000000;
    sem_timedwait(&has_bob, &until);
}

static void move(int amount) {
    alice.balance -= amount;
    bob.balance += amount;
    printf("moved %d to bob\n", amount);
}

static void *check_then_lock(void *unused) {
    pthread_setname_np(pthread_self(), "teller");
    pthread_mutex_lock(&alice.mutex);
    int can_pay = alice.balance >= 100;
    sem_post(&has_alice);
    dawdle();
    pthread_mutex_lock(&bob.mutex); /* Alice's mutex is lent during this call */
    if (can_pay) move(100);
    pthread_mutex_unlock(&bob.mutex);
    pthread_mutex_unlock(&alice.mutex);
    return unused;
}

static void lock_then_check(void) {
    sem_wait(&has_alice);
    pthread_mutex_lock(&bob.mutex);
    sem_post(&has_bob);
    usleep(200000); /* the last to ask is the one that borrows */
    pthread_mutex_lock(&alice.mutex);
    if (alice.balance >= 100) move(100);
    pthread_mutex_unlock(&alice.mutex);
    pthread_mutex_unlock(&bob.mutex);
}

int main(void) {
    pthread_t teller;
    sem_init(&has_alice, 0, 0);
    sem_init(&has_bob, 0, 0);
    if (pthread_create(&teller, NULL, check_then_lock, NULL) != 0) return 1;
    lock_then_check();
    pthread_join(teller, NULL);
    printf("alice has %d%s\n", alice.balance, alice.balance < 0 ? ": overdrawn" : "");
    return 0;
}
