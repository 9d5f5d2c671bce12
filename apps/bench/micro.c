/* The four micro benchmarks of the thesis. */
#include <gsl/gsl_statistics_double.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <string.h>
#include <time.h>

#include "locks/lock.h"
#include "support.h"

enum { OPERATIONS = 100000, REPEATS = 15, HOLD_NS = 100 * NS_PER_US };

static const LockType *type;
static Lock locks[OPERATIONS];
static pthread_barrier_t all_hold;
static sem_t finished;
/* Whether A or B is between a release and the next acquisition. seq_cst, with itself. */
static atomic_bool one_is_free;

static void take_all_then_release(void) {
    for (int i = 0; i < OPERATIONS; i++) type->lock(&locks[i], NULL);
    for (int i = OPERATIONS; i-- > 0;) type->unlock(&locks[i], NULL);
}

static void take_one_repeatedly(void) {
    for (int i = 0; i < OPERATIONS; i++) {
        type->lock(locks, NULL);
        type->unlock(locks, NULL);
    }
}

static void time_alone(void (*test)(void)) {
    double times[REPEATS];
    for (int i = 0; i < REPEATS; i++) {
        int64_t start = now_ns();
        test();
        times[i] = (double)(now_ns() - start);
    }
    print_metric("ns", gsl_stats_median(times, 1, REPEATS));
}

static void *want_the_other(void *argument) {
    Lock *mine = argument, *other = mine == locks ? locks + 1 : locks;
    type->lock(mine, NULL);
    pthread_barrier_wait(&all_hold);
    type->lock(other, NULL);
    type->unlock(other, NULL);
    type->unlock(mine, NULL);
    sem_post(&finished);
    return NULL;
}

static void *keep_retaking(void *lock) {
    type->lock(lock, NULL);
    pthread_barrier_wait(&all_hold);
    for (;;) {
        burn_ns(HOLD_NS);
        if (atomic_exchange(&one_is_free, true)) continue;
        type->unlock(lock, NULL);
        type->lock(lock, NULL);
        atomic_store(&one_is_free, false);
    }
    return NULL;
}

static void *want_both(void *unused) {
    pthread_barrier_wait(&all_hold);
    type->lock(locks, NULL);
    atomic_store(&one_is_free, false);
    type->lock(locks + 1, NULL);
    sem_post(&finished);
    return unused;
}

/* Runs `holder` on each of two locks, beside `third` if there is one. The threads are left behind:
 * they may never end. */
static void time_together(void *(*holder)(void *), void *(*third)(void *), int64_t patience) {
    pthread_barrier_init(&all_hold, NULL, third ? 3 : 2);
    sem_init(&finished, 0, 0);
    int64_t start = now_ns(), end = start + patience;
    start_thread(holder, locks);
    start_thread(holder, locks + 1);
    if (third) start_thread(third, NULL);

    struct timespec deadline = {end / NS_PER_S, end % NS_PER_S};
    int awaited = third ? 1 : 2;
    while (awaited && sem_clockwait(&finished, CLOCK_MONOTONIC, &deadline) == 0) awaited--;
    print_metric("ns", (double)(now_ns() - start));
    print_metric("finished", awaited == 0);
}

static void *do_nothing(void *unused) {
    return unused;
}

int main(int argc, char **argv) {
    if (argc != 5) die("usage: LOCK TEST single|threaded TIMEOUT_MILLISECONDS");
    type = find_lock_type(argv[1]);
    if (!type->condition) die("these tests need a blocking lock, which %s is not", type->name);
    int test = parse_count("TEST", argv[2], 1, 4);
    int64_t patience = (int64_t)parse_count("the timeout", argv[4], 1, 60000) * NS_PER_MS;
    /* glibc skips its atomics until the process starts a thread. */
    if (strcmp(argv[3], "threaded") == 0)
        pthread_join(start_thread(do_nothing, NULL), NULL);
    else if (strcmp(argv[3], "single") != 0)
        die("expected single or threaded, not '%s'", argv[3]);

    for (int i = 0; i < OPERATIONS; i++) type->init(&locks[i], 3);
    if (test == 1) time_alone(take_all_then_release);
    if (test == 2) time_alone(take_one_repeatedly);
    if (test == 3) time_together(want_the_other, NULL, patience);
    if (test == 4) time_together(keep_retaking, want_both, patience);
    return 0;
}
