/* A bank at full speed, for scripts/bench-immunity.
 *
 *   tellers own|ordered|careless THREADS
 *
 * Careless tellers lock the paying account first, and so deadlock; ordered ones lock the lower
 * first, from the same two calls. In `own` each only locks and unlocks an account of its own. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { ACCOUNTS = 64, TRANSFERS = 1000000, DEPOSITS = 10000000 };

static struct {
    _Alignas(128) pthread_mutex_t mutex;
    long balance;
} accounts[ACCOUNTS];
static long tellers;
static int ordered;

static void *deposit(void *teller) {
    for (long i = 0; i < DEPOSITS / tellers; i++) {
        pthread_mutex_lock(&accounts[(long)teller].mutex);
        accounts[(long)teller].balance++;
        pthread_mutex_unlock(&accounts[(long)teller].mutex);
    }
    return NULL;
}

static void *transfer(void *teller) {
    unsigned seed = (unsigned)(long)teller;
    for (long i = 0; i < TRANSFERS / tellers; i++) {
        int from = rand_r(&seed) % ACCOUNTS;
        int to = (from + 1 + rand_r(&seed) % (ACCOUNTS - 1)) % ACCOUNTS;
        int first = ordered && to < from ? to : from, second = from + to - first;
        pthread_mutex_lock(&accounts[first].mutex);
        pthread_mutex_lock(&accounts[second].mutex);
        accounts[from].balance--;
        accounts[to].balance++;
        pthread_mutex_unlock(&accounts[second].mutex);
        pthread_mutex_unlock(&accounts[first].mutex);
    }
    return NULL;
}

int main(int count, char **words) {
    pthread_t threads[ACCOUNTS];
    const char *mode = count == 3 ? words[1] : "";
    int own = strcmp(mode, "own") == 0;
    ordered = strcmp(mode, "ordered") == 0;
    tellers = own || ordered || strcmp(mode, "careless") == 0 ? strtol(words[2], NULL, 10) : 0;
    if (tellers < 1 || tellers > ACCOUNTS) {
        fprintf(stderr, "usage: tellers own|ordered|careless THREADS (1 to %d)\n", ACCOUNTS);
        return 2;
    }
    for (long i = 0; i < tellers; i++)
        if (pthread_create(&threads[i], NULL, own ? deposit : transfer, (void *)i) != 0) return 1;
    for (long i = 0; i < tellers; i++) pthread_join(threads[i], NULL);
    return 0;
}
