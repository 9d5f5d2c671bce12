/* The library's internal lock. It sleeps on a futex, so a real-time thread cannot livelock on it.
 */
#ifndef INHERIT_GUARD_H
#define INHERIT_GUARD_H

#include "platform.h"

/* Zero is open. A guard that was closed before a fork counts as open in the child. */
typedef struct {
    _Atomic uint32_t word;
} Guard;

/* How many forks lie between this process and its exec. Only a lone thread writes it. */
extern HIDDEN uint32_t fork_generation;

/* For data that no signal handler may use. */
void guard_close_unmasked(Guard *guard);
void guard_open_unmasked(Guard *guard);

/* With signals blocked while it is closed. Order: forest, then shard or registry, then arena. */
static inline void guard_close(Guard *guard) {
    platform_block_signals();
    guard_close_unmasked(guard);
}

static inline void guard_open(Guard *guard) {
    guard_open_unmasked(guard);
    platform_restore_signals();
}

#endif
