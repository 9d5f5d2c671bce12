/* The library's internal lock. It sleeps, so a real-time thread cannot livelock on it. */
#pragma once

#include "base/invariant.h"
#include "base/platform.h"

/* Zero is free. A guard that was locked before a fork counts as free in the child. */
typedef struct {
    _Atomic uint32_t word;
} Guard;

enum { FORK_GENERATIONS = 1 << 30 };

/* How many forks lie between this process and its exec. Only a lone thread writes it. */
extern HIDDEN uint32_t fork_generation;

/* The one order of all guards: a thread may lock only a rank below those that it holds. */
typedef enum {
    GUARD_CONDITION, /* signals stay open, so a handler may lock another condition's */
    GUARD_STEP,
    GUARD_START,
    GUARD_BRIDGE,
    GUARD_ORDER,
    GUARD_ORDER_LOSS,
    GUARD_PROFILE,
    GUARD_AVOID,
    GUARD_SCHEDULE,
    GUARD_WAIT_GRAPH,
    GUARD_SHARD,
    GUARD_REGISTRY,
    GUARD_TRACE,
    GUARD_ARENA,
} GuardRank;

/* The precondition of a function whose name ends in _locked. */
#define ASSERT_LOCKED(rank) INVARIANT(local.guards >> (rank)&1)

/* For data that no signal handler may use. */
void guard_lock_unmasked(Guard *guard, GuardRank rank);
/* The same with signals blocked, which it opens while it waits: a collector may have suspended the
 * holder, and be waiting for this thread to answer. */
void guard_lock_politely(Guard *guard, GuardRank rank);
void guard_unlock_unmasked(Guard *guard, GuardRank rank);

/* With signals blocked while it is locked. */
static inline void guard_lock(Guard *guard, GuardRank rank) {
    platform_block_signals();
    guard_lock_unmasked(guard, rank);
}

static inline void guard_unlock(Guard *guard, GuardRank rank) {
    guard_unlock_unmasked(guard, rank);
    platform_restore_signals();
}
