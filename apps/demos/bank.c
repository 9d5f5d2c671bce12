/* Two transfers lock the same accounts in opposite orders. Each takes both locks before it looks
 * at a balance, so a loan does no harm. */
#include <pthread.h>
#include <stdio.h>

typedef struct {
    pthread_mutex_t mutex;
    int balance;
} Account;

static Account alice = {PTHREAD_MUTEX_INITIALIZER, 100}, bob = {PTHREAD_MUTEX_INITIALIZER, 100};
static pthread_barrier_t both_hold_one; /* makes the rare interleaving certain */

static void transfer(Account *from, Account *to, int amount) {
    pthread_mutex_lock(&from->mutex);
    pthread_barrier_wait(&both_hold_one);
    pthread_mutex_lock(&to->mutex);
    if (from->balance >= amount) {
        from->balance -= amount;
        to->balance += amount;
    }
    pthread_mutex_unlock(&to->mutex);
    pthread_mutex_unlock(&from->mutex);
}

static void *pay_alice(void *unused) {
    pthread_setname_np(pthread_self(), "teller");
    transfer(&bob, &alice, 10);
    return unused;
}

int main(void) {
    pthread_t teller;
    pthread_barrier_init(&both_hold_one, NULL, 2);
    if (pthread_create(&teller, NULL, pay_alice, NULL) != 0) return 1;
    transfer(&alice, &bob, 30);
    pthread_join(teller, NULL);
    printf("alice has %d, bob has %d\n", alice.balance, bob.balance);
    return 0;
}
