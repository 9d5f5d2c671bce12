/* The timed lock calls in progress, so that none times out because its lock's holder is at a gate.
 */
#pragma once

#include "state/thread.h"

/* One for each thread. Others read it as a hint, so every access is relaxed. */
typedef struct TimedCall {
    _Atomic(const void *) lock;
    _Atomic int64_t halfway, end;
    struct TimedCall *next; /* the list only grows */
    bool listed;
} TimedCall;

void timed_calls_begin(TimedCall *call, const Request *request);

static inline void timed_calls_end(TimedCall *call) {
    store_relaxed(call->lock, NULL);
}

/* Whether one that wants a lock of this thread's has used half its time. */
bool timed_calls_are_kept_waiting(Thread *self, int64_t now);
