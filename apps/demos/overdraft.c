/* The price of a loan. The teller checks Alice's balance and then takes a second lock; in between,
 * another thread borrows her mutex and spends the same money. */
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

typedef struct {
    pthread_mutex_t mutex;
    int balance;
} Account;

static Account alice = {PTHREAD_MUTEX_INITIALIZER, 100}, bob = {PTHREAD_MUTEX_INITIALIZER, 0};
static pthread_barrier_t both_hold_one; /* makes the rare interleaving certain */

static void move(int amount) {
    alice.balance -= amount;
    bob.balance += amount;
    printf("moved %d to bob\n", amount);
}

static void *check_then_lock(void *unused) {
    pthread_setname_np(pthread_self(), "teller");
    pthread_mutex_lock(&alice.mutex);
    int can_pay = alice.balance >= 100;
    pthread_barrier_wait(&both_hold_one);
    pthread_mutex_lock(&bob.mutex); /* Alice's mutex is lent during this call */
    if (can_pay) move(100);
    pthread_mutex_unlock(&bob.mutex);
    pthread_mutex_unlock(&alice.mutex);
    return unused;
}

static void lock_then_check(void) {
    pthread_mutex_lock(&bob.mutex);
    pthread_barrier_wait(&both_hold_one);
    usleep(200000); /* the last to ask is the one that borrows */
    pthread_mutex_lock(&alice.mutex);
    if (alice.balance >= 100) move(100);
    pthread_mutex_unlock(&alice.mutex);
    pthread_mutex_unlock(&bob.mutex);
}

int main(void) {
    pthread_t teller;
    pthread_barrier_init(&both_hold_one, NULL, 2);
    if (pthread_create(&teller, NULL, check_then_lock, NULL) != 0) return 1;
    lock_then_check();
    pthread_join(teller, NULL);
    printf("alice has %d%s\n", alice.balance, alice.balance < 0 ? ": overdrawn" : "");
    return 0;
}
