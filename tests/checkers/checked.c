/* Shares data under every sort of lock call. With RACE set, it also has one true race. */
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { THREADS = 3, ROUNDS = 20 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t turn_changed = PTHREAD_COND_INITIALIZER;
static struct timespec distant;
static long turn, under_rwlock;
static volatile long unguarded;
static bool races;

static void take_turn(long own, bool timed) {
    timed ? pthread_mutex_timedlock(&mutex, &distant) : pthread_mutex_lock(&mutex);
    while (turn % THREADS != own)
        timed ? pthread_cond_timedwait(&turn_changed, &mutex, &distant)
              : pthread_cond_wait(&turn_changed, &mutex);
    turn++;
    pthread_cond_broadcast(&turn_changed);
    pthread_mutex_unlock(&mutex);
}

static void write_and_read(void) {
    pthread_rwlock_wrlock(&rwlock);
    under_rwlock++;
    pthread_rwlock_unlock(&rwlock);
    pthread_rwlock_rdlock(&rwlock);
    if (under_rwlock == 0) abort();
    pthread_rwlock_unlock(&rwlock);
}

static void *work(void *own) {
    if (races) unguarded++;
    for (int round = 0; round < ROUNDS; round++) {
        take_turn((long)own, round % 2);
        write_and_read();
    }
    return NULL;
}

int main(void) {
    pthread_t threads[THREADS];
    races = getenv("RACE");
    distant.tv_sec = time(NULL) + 3600;
    for (long i = 0; i < THREADS; i++)
        if (pthread_create(&threads[i], NULL, work, (void *)i) != 0) return 1;
    for (long i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    printf("counted %ld and %ld\n", turn, under_rwlock);
    return 0;
}
