/* How long a gate's waiters put up with a holder that does not leave, and when they stop trying.
 *
 * All of it is a heuristic, so every access is relaxed and an update may be lost. */
#pragma once

#include "base/platform.h"

#define FIRST_PATIENCE (200 * MILLISECOND)
#define LONGEST_PATIENCE (10 * SECOND)

/* Zero is a new gate's. */
typedef struct {
    _Atomic int64_t longer; /* 0, or what has replaced FIRST_PATIENCE */
    _Atomic int64_t lengthened_at;
    _Atomic int credit;
    _Atomic bool on_trial; /* it was lengthened, and that has not yet been seen to help */
    _Atomic bool off;
} Patience;

int64_t patience_limit(const Patience *patience);
void patience_raise(Patience *patience, int64_t limit);

/* A waiter was let in by a holder that left. */
void patience_note_served(Patience *patience, int64_t waited);

/* A waiter has waited in vain. Returns true if that switches the gate off. */
bool patience_note_wasted(Patience *patience);

/* The deadlock has come back past a holder that came in at `since`. Returns true if the gate is now
 * on, with more patience. */
bool patience_lengthen(Patience *patience, int64_t since);
