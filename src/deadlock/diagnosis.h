/* Why a thread is still waiting, as far as the chain from it shows. */
#pragma once

#include "deadlock/chain.h"

typedef struct {
    Reason reason;
    enum { CURE_NONE, CURE_BORROW, CURE_REVERSE } cure; /* what this waiter may do about it */
    bool needs_opt_in;
    bool needs_proof; /* some thread may be about to unlock a mutex that it was handed */
} Diagnosis;

/* Fills in `chain`, which the caller drops. */
Diagnosis diagnose_locked(Chain *chain, Thread *self);
