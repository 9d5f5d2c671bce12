/* What a waiting thread keeps about a long wait. It is the thread's own; see deadlock/stall.c. */
#pragma once

#include "base/atomics.h"

typedef struct StallRecord StallRecord;

/* A wait is reported when it stalls, when a cause appears, and when it is given up. */
enum { MOST_STALL_REPORTS = 3 };

typedef struct {
    int64_t began, due, interval, proved_at;
    uint64_t path, proof;
    bool started, eager, sampled, stalled, has_cause;
    uint8_t reports, followed; /* how many `records`, and a bit for each that counts this wait */
    StallRecord *records[MOST_STALL_REPORTS];
    /* The CPU time of the chain's root, a little before the stall. */
    int32_t root_tid;
    int64_t root_cpu, root_sampled_at;
} StallTimer;
