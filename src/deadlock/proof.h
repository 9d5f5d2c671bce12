/* The proof that a suspected hang is a real one. */
#pragma once

#include <stdint.h>

/* Returns 0 unless every thread of the process is in an untimed wait that nothing is about to end.
 * Otherwise returns a value that stays the same while those waits do. Call with signals blocked. */
uint64_t prove_all_waiting(void);
