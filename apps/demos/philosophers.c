/* Five philosophers each pick up the left fork and then the right: a cycle of five mutexes. */
#include <pthread.h>
#include <stdio.h>

enum { SEATS = 5 };

static pthread_mutex_t forks[SEATS];
static pthread_barrier_t all_hold_one; /* makes the rare interleaving certain */

static void *dine(void *left_fork) {
    pthread_mutex_t *left = left_fork, *right = &forks[(left - forks + 1) % SEATS];
    char name[16];
    snprintf(name, sizeof name, "philosopher-%c", (char)('0' + (left - forks)));
    pthread_setname_np(pthread_self(), name);

    pthread_mutex_lock(left);
    pthread_barrier_wait(&all_hold_one);
    pthread_mutex_lock(right);
    printf("%s eats\n", name);
    pthread_mutex_unlock(right);
    pthread_mutex_unlock(left);
    return NULL;
}

int main(void) {
    pthread_t threads[SEATS];
    pthread_barrier_init(&all_hold_one, NULL, SEATS);
    for (int i = 0; i < SEATS; i++) pthread_mutex_init(&forks[i], NULL);
    for (int i = 0; i < SEATS; i++)
        if (pthread_create(&threads[i], NULL, dine, &forks[i]) != 0) return 1;
    for (int i = 0; i < SEATS; i++) pthread_join(threads[i], NULL);
    return 0;
}
