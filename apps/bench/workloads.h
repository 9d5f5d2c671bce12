/* What the threads of the contention benchmark do, one operation at a time. */
#ifndef BENCH_WORKLOADS_H
#define BENCH_WORKLOADS_H

#include "histogram.h"
#include "locks/lock.h"
#include "support.h"

/* A lock with its data on the same cache line, as programs lay them out. */
typedef struct {
    _Alignas(ISOLATED) Lock lock;
    int64_t count;
} Counter;

typedef struct {
    Counter own;
    const LockType *type;
    Hold outer, inner;
    uint32_t random;
    bool timing;               /* whether waits go into the histogram */
    int64_t updates;           /* its share of the shared counters' sum */
    _Atomic int64_t asked_at;  /* while in a timed wait, or else 0 */
    _Atomic int64_t completed; /* operations */
    Histogram waits;
} Worker;

typedef struct {
    const char *name;
    void (*operate)(Worker *worker);
    int least_threads;
    bool needs_blocking_lock;
    bool always_timed; /* slow enough that reading the clock does not change it */
} Workload;

/* Exits with the list of names if `name` is not among them. */
const Workload *find_workload(const char *name);

void workloads_prepare(const LockType *type, int threads);

/* Ends all waits on conditions, now and later. */
void workloads_close(const LockType *type);

/* The shared counters' sum, once the workers have ended. */
int64_t workloads_total(void);

#endif
