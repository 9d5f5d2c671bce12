/* Closes a cycle of the core API's mutexes three times, and prints how often one was borrowed. */
#include <inherit.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

static inherit_mutex_t mutexes[2];
static pthread_barrier_t both;
static atomic_int borrowed;

static void *nest(void *argument) {
    inherit_mutex_t *first = argument, *second = &mutexes[first == mutexes];
    /* A thread's first call takes the slow path, and would mark the mutex as the API's. */
    inherit_mutex_t spare = INHERIT_MUTEX_INITIALIZER;
    inherit_mutex_lock(&spare);
    inherit_mutex_unlock(&spare);
    for (int round = 0; round < 3; round++) {
        inherit_mutex_lock(first);
        pthread_barrier_wait(&both);
        inherit_mutex_lock(second);
        borrowed += inherit_mutex_is_borrowed(second);
        inherit_mutex_unlock(second);
        inherit_mutex_unlock(first);
        pthread_barrier_wait(&both);
    }
    return NULL;
}

int main(void) {
    pthread_t other;
    pthread_barrier_init(&both, NULL, 2);
    if (pthread_create(&other, NULL, nest, &mutexes[1]) != 0) return 1;
    nest(&mutexes[0]);
    pthread_join(other, NULL);
    return printf("%d\n", borrowed) < 0;
}
