/* Sends threads through a lock, logs each passage and has the log checked. */
#ifndef BENCH_PASSAGES_H
#define BENCH_PASSAGES_H

#include "checker.h"
#include "locks/lock.h"

/* The run ends at whichever of its two limits comes first. */
typedef struct {
    const LockType *type;
    int threads;
    int workload; /* rounds of work inside the lock, and as many outside */
    size_t most_passages;
    int64_t most_ns;
} Passages;

/* Returns the nanoseconds that the run took. */
int64_t run_passages(const Passages *plan, Findings *findings);

#endif
