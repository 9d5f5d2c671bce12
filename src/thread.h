/* The library's record of a thread. Records are reused but never freed, so a stale pointer to one
 * is safe to read. */
#ifndef INHERIT_THREAD_H
#define INHERIT_THREAD_H

#include "guard.h"
#include "hash.h"
#include "holdings.h"
#include "ledger.h"

typedef struct Wait Wait;
typedef struct Loan Loan;

/* A thread's id, shifted past the flags, is its mark in a lock word. */
enum { THREAD_ID_SHIFT = 5 };

enum { MOST_DEFERRED = 63 };

typedef enum { LIFE_UNUSED, LIFE_ALIVE, LIFE_EXITED, LIFE_FORKED } Life;

/* A run of failed attempts to nest one mutex in another; see livelock.c. */
typedef struct {
    uint32_t failures, calls_since_failure, held;
    _Atomic int64_t since, latest; /* `since` is 0 until the run is being timed */
    _Atomic(struct Thread *) blocker;
    _Atomic(const void *) lock;
    _Atomic(Site) site, blocker_site;
    _Atomic bool is_rwlock;
    bool reported;
} Streak;

/* How badly spinning has gone lately; see spin.c. */
typedef struct {
    uint8_t failures, skips;
} SpinDebt;

/* The thread's recent collisions; see crowd.c. */
typedef struct {
    int64_t spun_at, counted_in;
    const void *lock;
    uint32_t pushes, collisions;
} Crowding;

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the halves get cache lines apart */
typedef struct Thread {
    /* The thread's own, but that anyone may zero `fast_mark`. */
    _Alignas(2 * CACHE_LINE) _Atomic uint32_t fast_mark; /* `mark`, or 0 to force the slow paths */
    _Atomic int32_t tid;
    Ledger ledger;
    Holdings holdings;
    uint32_t mark;
    unsigned calls;     /* nesting of thread_enter */
    pid_t forking_from; /* the parent's pid while this thread is in fork */
    SpinDebt lock_spin, signal_spin;
    unsigned sleepers_woken; /* by its last signal that woke any, since it last waited */
    Crowding crowding;
    const void *overtaking; /* a mutex that it has left open to barging; see queue_release */
    unsigned overtaking_calls;
    Streak streak;
    uint32_t deferred_count, deferred[MOST_DEFERRED]; /* ids; see deferred.h */
    _Atomic uint32_t watch_mark; /* as `fast_mark`, for the quick paths of watch.h */
    struct Watch *watch;         /* NULL unless orders are checked or locks profiled */

    /* Shared; see wait.h. */
    _Alignas(2 * CACHE_LINE) _Atomic uint64_t state;
    _Atomic uint32_t wakes;      /* the futex that it sleeps on */
    _Atomic uint32_t boost;      /* the futex on which waiters raise its priority */
    _Atomic bool sleeps_lightly; /* of its latest condition sleep; published by `wakes` */
    _Atomic(Wait *) wait;
    _Atomic uint32_t wait_serial;
    _Atomic uint32_t borrowed_count;
    _Atomic uint64_t conveyors; /* holding_bit of each; may have too many bits */
    _Atomic uint64_t lend_count;

    /* Guarded by the forest's guard. */
    Loan *borrowed, *lent; /* newest first */
    uint64_t visited;

    /* Written under the registry's guard. */
    _Atomic uint32_t life, generation;
    _Atomic uint64_t *blocked_summary; /* this thread's entry for registry_next_blocked_holder */
    pthread_t handle;
    struct Thread *next_unused;
    UT_hash_handle hh;
} Thread;

/* Bracket every slow path. They make the record if need be, notice a fork, and set aside a wait
 * that a signal handler has interrupted. */
Thread *thread_enter(void) __attribute__((returns_nonnull));
void thread_leave(Thread *self);

void thread_exit_hook(void *unused);

/* Tells `holder` that another thread has released the mutex that it took at `depth`. */
void thread_lose_mutex(Thread *holder, uint32_t depth);

/* Sleeping without missing a wake: take a ticket, check the condition, then sleep on the ticket.
 * The sleeps return 0 (perhaps spuriously) or ETIMEDOUT. */
uint32_t thread_ticket(Thread *self);
int thread_sleep(Thread *self, uint32_t ticket, int64_t timeout_ns);
int thread_sleep_until(Thread *self, uint32_t ticket, const Deadline *deadline, bool cancellable);

/* Returns whether the thread was asleep. */
bool thread_wake(Thread *thread);

/* The same, but leaves the system call that a sleeper needs to the caller. */
bool thread_prod(Thread *thread);

/* Readies the thread's `boost` for platform_boost. */
void thread_aim_boost(Thread *thread);

/* Wakes the threads that are boosting this one, so that they look again at who blocks them. */
void thread_shed_boost(Thread *self);

static inline void thread_close_fast_path(Thread *thread) {
    poke(thread->fast_mark, 0);
    poke(thread->watch_mark, 0);
}

/* Zero exactly when the thread holds no lock. */
static inline uint32_t thread_held(const Thread *thread) {
    return ledger_count(&thread->ledger) + holdings_span(&thread->holdings);
}

static inline Life thread_life(const Thread *thread) {
    Life life = (Life)peek(thread->life);
    return life == LIFE_ALIVE && peek(thread->generation) != fork_generation ? LIFE_FORKED : life;
}

#endif
