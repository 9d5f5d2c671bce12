/* A gate: a lock word with its queue, which guards no data and is in no thread's ledger. */
#pragma once

#include "state/lock_word.h"
#include "tools/avoid/patience.h"

typedef struct {
    Lock lock;
    /* Counts changes of hands, and is odd while there is a holder. Whoever makes it even frees the
     * word: the holder, or a waiter that has run out of patience. */
    _Atomic uint64_t tenure;
    _Atomic int64_t since;    /* published by `tenure` */
    _Atomic uint64_t evicted; /* the last tenure that a waiter ended; a hint */
    Patience patience;
} Gate;

/* How a thread got past a gate. */
typedef struct {
    enum {
        PASS_NONE,    /* it did not try, or could not wait */
        PASS_TAKEN,   /* it holds the gate, unless that has been taken from it since */
        PASS_LENT,    /* the holder was waiting for it */
        PASS_GAVE_UP, /* the gate is off, or could not be had in time */
    } how;
    uint64_t tenure;
    int64_t since;
} Pass;

/* What a wait at a gate cost. */
typedef struct {
    int64_t waited;
    unsigned evictions;
    bool switched_off;
} GateWait;

Pass gate_try(Gate *gate, Thread *self);

/* Call it from the before_acquire hook, inside a slow path. It adds to `cost`. */
Pass gate_wait(Gate *gate, Thread *self, const Request *request, GateWait *cost);

bool gate_is_held(const Gate *gate, Pass pass);
void gate_leave(Gate *gate, Thread *self, Pass pass);

/* Frees the gate unless the surviving thread holds it. */
void gate_after_fork(Gate *gate);

/* Good to a few milliseconds, on the clock of platform_now. */
static inline int64_t gate_clock(void) {
    return platform_clock(CLOCK_MONOTONIC_COARSE);
}
