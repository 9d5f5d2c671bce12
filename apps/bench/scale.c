/* How costs grow with the size of a cycle and the count of mutexes, waiters and nested holds. */
#include <sched.h>
#include <spawn.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "locks/lock.h"
#include "support.h"

enum { SAMPLE_NS = 20 * NS_PER_MS, LEAST_BATCH = 10000, MOST_SIZE = 10000000 };

typedef struct {
    Lock *held; /* or NULL */
    Lock *wanted;
    pthread_t thread;
    atomic_int id; /* set just before it asks for `wanted`; seq_cst, with start_sleeper */
    int64_t served_at;
} Sleeper;

static const LockType *type;
static Lock *locks;
static int size;
static pthread_barrier_t all_served;

/* Repeats `batch` for SAMPLE_NS, and returns the mean nanoseconds of one. */
static double time_batches(void (*batch)(void)) {
    int64_t start = now_ns(), elapsed, batches = 0;
    do {
        batch();
        batches++;
    } while ((elapsed = now_ns() - start) < SAMPLE_NS);
    return (double)elapsed / (double)batches;
}

static void *run_sleeper(void *argument) {
    Sleeper *sleeper = argument;
    if (sleeper->held) type->lock(sleeper->held, NULL);
    atomic_store(&sleeper->id, gettid());
    type->lock(sleeper->wanted, NULL);
    sleeper->served_at = now_ns();
    type->unlock(sleeper->wanted, NULL);
    if (sleeper->held) type->unlock(sleeper->held, NULL);
    pthread_barrier_wait(&all_served); /* keeps the cost of ending threads out of the timing */
    return NULL;
}

static bool is_asleep(int id) {
    char path[64], line[256];
    snprintf(path, sizeof path, "/proc/self/task/%d/stat", id);
    FILE *file = fopen(path, "r");
    if (!file || !fgets(line, sizeof line, file)) die("cannot read %s", path);
    fclose(file);
    const char *after_name = strrchr(line, ')');
    return after_name && after_name[2] == 'S';
}

static void start_sleeper(Sleeper *sleeper) {
    sleeper->thread = start_thread(run_sleeper, sleeper);
    for (int id; !(id = atomic_load(&sleeper->id)) || !is_asleep(id);) sched_yield();
}

/* Takes the first lock and blocks `count` threads behind it: in a chain, where each holds the lock
 * that the next wants, or all in its queue. */
static Sleeper *block_threads(int count, bool chained) {
    Sleeper *sleepers = allocate((size_t)count, sizeof *sleepers);
    pthread_barrier_init(&all_served, NULL, (unsigned)count + 1);
    type->lock(locks, NULL);
    for (int i = 0; i < count; i++) {
        sleepers[i].wanted = chained ? &locks[i] : locks;
        sleepers[i].held = chained ? &locks[i + 1] : NULL;
        start_sleeper(&sleepers[i]);
    }
    return sleepers;
}

/* Returns the nanoseconds until the last of them had its lock. */
static int64_t release_threads(Sleeper *sleepers, int count) {
    int64_t start = now_ns(), last = start;
    type->unlock(locks, NULL);
    pthread_barrier_wait(&all_served);
    for (int i = 0; i < count; i++) {
        pthread_join(sleepers[i].thread, NULL);
        if (sleepers[i].served_at < start) die("a thread ran while it should have been blocked");
        if (sleepers[i].served_at > last) last = sleepers[i].served_at;
    }
    free(sleepers);
    return last - start;
}

/* The lock's owner is blocked behind the caller, so this can return only by a loan. */
static void borrow_last(void) {
    type->lock(&locks[size - 1], NULL);
    type->unlock(&locks[size - 1], NULL);
}

static double measure_loan(void) {
    if (size < 2) die("a cycle needs at least 2 threads");
    if (strcmp(type->name, "core") != 0 && strcmp(type->name, "preload") != 0)
        die("a cycle needs the core or preload lock; %s would hang", type->name);
    Sleeper *sleepers = block_threads(size - 1, true);
    int64_t start = now_ns();
    borrow_last();
    print_metric("first_ns", (double)(now_ns() - start));
    double repeated = time_batches(borrow_last);
    release_threads(sleepers, size - 1);
    return repeated;
}

static double measure_waiters(void) {
    return (double)release_threads(block_threads(size, false), size) / size;
}

/* Enough passes over the locks to hide the clock's cost. */
static int passes(void) {
    return (LEAST_BATCH + size - 1) / size;
}

static void visit_each(void) {
    for (int pass = passes(); pass > 0; pass--) {
        for (int i = 0; i < size; i++) {
            type->lock(&locks[i], NULL);
            type->unlock(&locks[i], NULL);
        }
    }
}

static void nest_all(void) {
    for (int pass = passes(); pass > 0; pass--) {
        for (int i = 0; i < size; i++) type->lock(&locks[i], NULL);
        for (int i = size; i-- > 0;) type->unlock(&locks[i], NULL);
    }
}

static double time_per_lock(void (*batch)(void)) {
    release_threads(block_threads(1, false), 1); /* ends the single-threaded shortcuts */
    return time_batches(batch) / passes() / size;
}

static double measure_mutexes(void) {
    return time_per_lock(visit_each);
}

static double measure_depth(void) {
    return time_per_lock(nest_all);
}

/* The children inherit LD_PRELOAD. */
static void run_processes(void) {
    char name[] = "/bin/true", *arguments[] = {name, NULL};
    for (int i = 0; i < size; i++) {
        pid_t child;
        int status;
        if (posix_spawn(&child, name, NULL, NULL, arguments, environ) != 0 ||
            waitpid(child, &status, 0) != child || status != 0)
            die("%s failed", name);
    }
}

static double measure_startup(void) {
    return time_batches(run_processes) / size;
}

static const struct {
    const char *name;
    double (*measure)(void);
} experiments[] = {
    {"loan", measure_loan},   {"waiters", measure_waiters}, {"mutexes", measure_mutexes},
    {"depth", measure_depth}, {"startup", measure_startup},
};

int main(int argc, char **argv) {
    if (argc != 4) die("usage: LOCK loan|waiters|mutexes|depth|startup SIZE");
    type = find_lock_type(argv[1]);
    if (!type->condition) die("this needs a blocking lock, which %s is not", type->name);
    size = parse_count("SIZE", argv[3], 1, MOST_SIZE);
    locks = allocate((size_t)size, sizeof *locks);
    for (int i = 0; i < size; i++) type->init(&locks[i], 1);
    for (size_t i = 0; i < COUNT_OF(experiments); i++) {
        if (strcmp(experiments[i].name, argv[2]) != 0) continue;
        print_metric("ns", experiments[i].measure());
        return 0;
    }
    die("unknown experiment '%s'", argv[2]);
}
