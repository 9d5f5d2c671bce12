/* A test that passes unless a request is slow enough to meet the reporter, two milliseconds on. */
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

static pthread_mutex_t cache = PTHREAD_MUTEX_INITIALIZER, stats = PTHREAD_MUTEX_INITIALIZER;
static int entries, misses;

static void *request(void *unused) {
    pthread_mutex_lock(&cache);
    entries++;
    pthread_mutex_lock(&stats); /* counts a miss */
    misses++;
    pthread_mutex_unlock(&stats);
    pthread_mutex_unlock(&cache);
    return unused;
}

static void *reporter(void *unused) {
    usleep(2000);
    pthread_mutex_lock(&stats);
    pthread_mutex_lock(&cache); /* reads the size */
    printf("%s\n", misses == entries ? "ok" : "wrong");
    pthread_mutex_unlock(&cache);
    pthread_mutex_unlock(&stats);
    return unused;
}

int main(void) {
    pthread_t threads[2];
    pthread_create(&threads[0], NULL, request, NULL);
    pthread_create(&threads[1], NULL, reporter, NULL);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
}
