/* The library's record of a thread. Records are reused but never freed, so a stale pointer to one
 * is safe to read. */
#pragma once

#include "base/guard.h"
#include "base/hash.h"
#include "state/ledger.h"
#include "state/repeats.h"
#include "state/tracked_holds.h"

typedef struct Wait Wait;
typedef struct Loan Loan;

/* A thread's id, shifted past the flags, is its owner bits in a lock word. */
enum { THREAD_ID_SHIFT = 6 };

enum { MOST_DEFERRED = 63 };

typedef enum { LIFE_UNUSED, LIFE_ALIVE, LIFE_EXITED, LIFE_FORKED } Life;

/* A run of failed attempts to nest one mutex in another; see livelock.c. */
typedef struct {
    uint32_t failures, calls_since_failure, held;
    uint32_t unnoted;              /* how many more failures the fast path may answer by itself */
    _Atomic int64_t since, latest; /* `since` is 0 until the run is being timed */
    _Atomic(struct Thread *) blocker;
    _Atomic(const void *) lock;
    _Atomic(Site) site, blocker_site;
    _Atomic bool is_rwlock;
    bool reported;
    struct StallRecord *stall; /* while a reported livelock lasts */
} Streak;

/* How badly spinning has gone lately; see spin.c. */
typedef struct {
    uint8_t failures, skips;
} SpinDebt;

/* A thread's latest wait in a seat, published by taking the seat; see queue/seat.h. */
typedef struct {
    _Atomic(const void *) lock;
    _Atomic(struct Waiter *) waiter;
    _Atomic int64_t since;
} Seated;

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the halves get cache lines apart */
typedef struct Thread {
    /* The thread's own, but that anyone may zero `fast_bits`. */
    _Alignas(
        2 * CACHE_LINE) _Atomic uint32_t fast_bits; /* `owner_bits`, or 0 to force the slow paths */
    _Atomic uint32_t take_bits; /* the same, but 0 once lock calls must pass the hooks' sieve */
    _Atomic int32_t tid;
    Ledger ledger;
    TrackedHolds tracked_holds;
    uint32_t owner_bits;
    unsigned calls;       /* nesting of slow_path_enter */
    pid_t forking_from;   /* the parent's pid while this thread is in fork */
    bool fork_was_unseen; /* so it went on locking with `tid_before_fork` */
    SpinDebt lock_spin, signal_spin;
    const void *spun_for;    /* the mutex of its latest spin; never followed */
    unsigned sleepers_woken; /* by its last signal that woke any, since it last waited */

    const void *overtaking; /* a mutex that it has left open to barging; see queue_release */
    unsigned overtaking_calls;
    Streak streak;
    Repeats repeats;
    uint32_t deferred_count, deferred[MOST_DEFERRED]; /* ids; see deferred.h */
    _Atomic uint32_t tool_bits; /* in place of `fast_bits` while tools must see every call */
    struct ThreadTools *tools;  /* NULL unless a tool is awake; see hooks.h */
    _Atomic(struct HoldStacks *) hold_stacks; /* NULL unless they are recorded; others read it */
    struct ThreadTools *spare_tools;          /* the same, but also while it is incomplete */
    uint32_t tool_holds; /* holds whose end a woken tool must see; they close the fast path */

    /* Shared; see wait.h. */
    _Alignas(2 * CACHE_LINE) _Atomic uint64_t state;
    _Atomic uint32_t wakes;      /* the futex that it sleeps on */
    _Atomic uint32_t boost;      /* the futex on which waiters raise its priority */
    _Atomic bool sleeps_lightly; /* of its latest condition sleep; published by `wakes` */
    _Atomic(Wait *) wait;
    Seated seated;
    _Atomic bool declines_loans; /* a replay wants another borrower; it searches on clearing this */
    _Atomic uint32_t wait_serial;
    _Atomic uint32_t signals_heard; /* a hint, for a signaller that doubts that it is coming */
    _Atomic uint32_t borrowed_count;
    _Atomic uint64_t conveyors; /* lock_bit of each; may have too many bits */
    _Atomic uint64_t lend_count;
    _Atomic int64_t gated_until; /* a hint: when its last long wait at a gate ended, or FOREVER */

    _Atomic bool cancelled; /* pthread_cancel has been called on it */

    /* Guarded by the wait graph's guard. */
    Loan *borrowed, *lent; /* newest first */
    uint64_t visited;

    /* Written under the registry's guard. */
    _Atomic uint32_t life, generation;
    _Atomic int32_t tid_before_fork;
    _Atomic bool id_was_reclaimed;     /* from a thread that exited holding locks */
    _Atomic uint64_t *blocked_summary; /* this thread's entry for registry_next_blocked_holder */
    pthread_t handle;
    struct Thread *prev, *next; /* in the list of unused or of exited records */
    UT_hash_handle hh;
} Thread;

static inline void thread_close_fast_path(Thread *thread) {
    store_relaxed(thread->fast_bits, 0);
    store_relaxed(thread->take_bits, 0);
    store_relaxed(thread->tool_bits, 0);
}

/* Zero exactly when the thread holds no lock. */
static inline uint32_t thread_lock_count(const Thread *thread) {
    return ledger_count(&thread->ledger) + tracked_holds_span(&thread->tracked_holds);
}

/* Cheaper, but it may be wrong to say that the thread holds one. */
HOT_INLINE bool thread_may_hold_locks(const Thread *thread) {
    return thread->ledger.newest->below | load_relaxed(thread->tracked_holds.end);
}

static inline Life thread_life(const Thread *thread) {
    Life life = (Life)load_relaxed(thread->life);
    return life == LIFE_ALIVE && load_relaxed(thread->generation) != fork_generation ? LIFE_FORKED
                                                                                     : life;
}

static inline bool thread_has_had_id(const Thread *thread, int32_t tid) {
    return tid == load_relaxed(thread->tid) || tid == load_relaxed(thread->tid_before_fork);
}

/* Checks a record against the lock, which the program may have made anew. The lock must exist. */
static inline bool thread_still_holds(const Thread *thread, LockRef lock, const TrackedHold *hold) {
    if (hold->borrowed) return true;
    if (load_relaxed(hold->access) == ACCESS_READ)
        return lock.ops->readers_epoch &&
               lock.ops->readers_epoch(lock.object) == load_relaxed(hold->epoch);
    int32_t owner = lock.ops->owner(lock.object);
    return owner && thread_has_had_id(thread, owner);
}
