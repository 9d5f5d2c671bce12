/* The thread that a stalled chain ends at, when it is in no wait that the library knows. */
#pragma once

#include "base/line.h"
#include "deadlock/chain.h"
#include "deadlock/stall_task.h"

typedef struct {
    int32_t tid;   /* 0 if the chain has no such thread */
    bool has_link; /* otherwise the last link joins it, and it has never called the library */
    bool idle;     /* it was waiting for work, as an event loop does */
    char state;
    TaskCall call;
    char kernel_function[TASK_NAME_SIZE];
    int64_t cpu_ns, watched_ns;
    size_t depth;
    Site frames[STACK_MAX_FRAMES];
} Root;

/* Notes its CPU time, for stall_root_watch to compare with. */
void stall_root_sample(const Chain *chain, StallTimer *timer);

/* Fills in a zeroed `root`. Takes up to 100 ms if the thread is not asleep. */
void stall_root_watch(Root *root, const Chain *chain, const StallTimer *timer);

/* Writes `state` and what else is known of what it does. */
void stall_root_write(Line *line, const Root *root);
