/* The proof that a suspected hang is a real one. */
#pragma once

#include "state/wait.h"

/* A first proof is made twice, this far apart, in case a signal was on its way. */
#define PROOF_CONFIRM_INTERVAL (20 * MILLISECOND)

/* Returns 0 unless every thread of the process is in an untimed wait that nothing is about to end.
 * Otherwise returns a value that stays the same while those waits do. Call with signals blocked. */
uint64_t prove_all_waiting(void);

/* Proves again, and returns whether the same proof has now held for that interval. */
bool proof_confirm(StallTimer *timer, int64_t now);
/* The stall time, or its default if stalls are never reported. */
int64_t proof_patience(void);
