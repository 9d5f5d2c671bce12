#include "sync/cond.h"

#include <errno.h>
#include <limits.h>
#include <utlist.h>

#include "base/settings.h"
#include "deadlock/cancellable.h"
#include "deadlock/loan.h"
#include "queue/deferred.h"
#include "queue/spin.h"
#include "runtime/blocking.h"
#include "runtime/process.h"
#include "runtime/slow_path.h"
#include "state/hooks.h"
#include "state/park.h"
#include "sync/act.h"
#include "sync/cond_destroy.h"
#include "sync/mutex.h"

/* Cond.state: two flags, the fork generation that the rest belongs to, and a count of visitors,
 * the waiters that may still touch the condition. */
#define MONOTONIC 1U
#define DESTROYING 2U
#define GENERATION_SHIFT 2
#define GENERATION (0xffU << GENERATION_SHIFT)
#define ONE_VISITOR (1U << COND_VISITORS_SHIFT)
#define VISITORS (~(ONE_VISITOR - 1))

/* On the waiting thread's stack. */
struct Sleeper {
    Blocking blocking;
    Sleeper *prev, *next;
    bool claimed;               /* a signaller has taken it off the list; guarded by the guard */
    _Atomic uint32_t signalled; /* set last, by that signaller, after which it may vanish */
    uint32_t generation;
    bool visiting, unlocked; /* how far it has got, for a jump out of a signal handler */
    unsigned calls;
    Cond *cond;
    void *mutex;
    const MutexOps *ops;
};

const MutexOps mutex_wait_ops = {mutex_release_for_wait, mutex_reacquire_after_wait};

static uint32_t current_generation(void) {
    return (fork_generation << GENERATION_SHIFT) & GENERATION;
}

void cond_init(Cond *cond, clockid_t clock) {
    memset((void *)cond, 0, sizeof *cond);
    store_relaxed(cond->state, current_generation() | (clock == CLOCK_MONOTONIC ? MONOTONIC : 0));
}

clockid_t cond_clock(const Cond *cond) {
    return load_relaxed(cond->state) & MONOTONIC ? CLOCK_MONOTONIC : CLOCK_REALTIME;
}

/* Locks the guard and brings `sleepers` up to date. Signals stay open, as in glibc, whose
 * signallers and timed-out waiters also take a lock. */
static void lock_cond(Cond *cond) {
    process_check_fork();
    (local.masked ? guard_lock_politely : guard_lock_unmasked)(&cond->guard, GUARD_CONDITION);
    uint32_t state = load_relaxed(cond->state);
    if (unlikely((state & GENERATION) != current_generation())) { /* they stayed in the parent */
        cond->sleepers = NULL;
        store_relaxed(cond->arrivals, NULL);
        /* Release: pairs with the acquire in arrive. */
        atomic_store_explicit(&cond->state, (state & MONOTONIC) | current_generation(),
                              memory_order_release);
    }
    if (!load_relaxed(cond->arrivals)) return;
    /* Acquire: pairs with the release in arrive. */
    Sleeper *newest = atomic_exchange_explicit(&cond->arrivals, NULL, memory_order_acquire);
    Sleeper *in_order = NULL;
    for (Sleeper *older; newest; newest = older) {
        older = newest->next;
        DL_PREPEND(in_order, newest);
    }
    DL_CONCAT(cond->sleepers, in_order);
}

static void unlock_cond(Cond *cond) {
    guard_unlock_unmasked(&cond->guard, GUARD_CONDITION);
}

static void arrive(Cond *cond, Sleeper *sleeper) {
    /* Acquire: pairs with the release in lock_cond. */
    uint32_t state = atomic_load_explicit(&cond->state, memory_order_acquire);
    if (unlikely((state & GENERATION) != current_generation())) {
        platform_block_signals();
        lock_cond(cond);
        unlock_cond(cond);
        platform_restore_signals();
    }
    add_relaxed(cond->state, ONE_VISITOR); /* the unlock of the mutex publishes it to signallers */
    order_for_handlers();
    sleeper->visiting = true;
    order_for_handlers();
    sleeper->next = load_relaxed(cond->arrivals);
    /* Release: pairs with the acquire in lock_cond. */
    while (!atomic_compare_exchange_weak_explicit(&cond->arrivals, &sleeper->next, sleeper,
                                                  memory_order_release, memory_order_relaxed))
        continue;
}

/* The last touch of the condition by a visitor. */
static void end_visit(Cond *cond) {
    _Atomic uint32_t *state = &cond->state;
    /* Release: pairs with the acquire in cond_destroy. */
    uint32_t before = atomic_fetch_sub_explicit(state, ONE_VISITOR, memory_order_release);
    if ((before & (VISITORS | DESTROYING)) == (ONE_VISITOR | DESTROYING))
        platform_wake(state, INT_MAX);
}

/* Returns the sleeper's thread if that needs a system call to wake it. It is the `place`th of this
 * call. */
static Thread *give_signal(Sleeper *sleeper, unsigned place) {
    Thread *thread = sleeper->blocking.self;
    /* Release: pairs with the acquire in is_signalled. */
    atomic_store_explicit(&sleeper->signalled, 1, memory_order_release);
    if (!thread_unpark_quietly(thread)) return NULL;
    if (local.self) local.self->sleepers_woken = place;
    return thread;
}

static void wake_or_defer(Sleeper *sleeper, unsigned place) {
    bool defer = sleeper->ops->unlock == mutex_release_for_wait && deferred_suits(sleeper->mutex);
    Thread *thread = give_signal(sleeper, place);
    if (thread && !(defer && deferred_add(local.self, thread))) platform_wake(&thread->wakes, 1);
}

/* Returns whether the sleeper is seen to be coming. One that a signal handler has stopped is not.
 */
static bool wake_and_confirm(Sleeper *sleeper) {
    Thread *thread = sleeper->blocking.self;
    uint32_t heard = load_relaxed(thread->signals_heard);
    bool is_in_this_wait = load_relaxed(thread->wait) == &sleeper->blocking.wait;
    if (give_signal(sleeper, 1) && platform_wake(&thread->wakes, 1) && is_in_this_wait) return true;
    return spin_for_change(&thread->signals_heard, heard);
}

/* If the longest waiter does not come, the next is woken too, as a spurious wake-up: on glibc the
 * signal would go to whichever could run. Returns whether that is needed. */
static bool signal_first(Cond *cond, bool *visiting) {
    lock_cond(cond);
    Sleeper *first = cond->sleepers;
    if (first) DL_DELETE(cond->sleepers, first);
    if (first) first->claimed = true;
    bool has_others = cond->sleepers != NULL;
    if (has_others && !*visiting)
        add_relaxed(cond->state, ONE_VISITOR); /* against its destruction */
    *visiting |= has_others;
    unlock_cond(cond);
    if (has_others) return !wake_and_confirm(first);
    if (first) wake_or_defer(first, 1);
    return false;
}

void cond_signal(Cond *cond) {
    bool visiting = false;
    if (cond_is_idle(cond)) return;
    while (signal_first(cond, &visiting)) continue;
    if (visiting) end_visit(cond);
}

void cond_broadcast(Cond *cond) {
    if (cond_is_idle(cond)) return;
    lock_cond(cond);
    Sleeper *woken = cond->sleepers;
    cond->sleepers = NULL;
    for (Sleeper *sleeper = woken; sleeper; sleeper = sleeper->next) sleeper->claimed = true;
    unlock_cond(cond);
    unsigned count = 0;
    for (Sleeper *next; woken; woken = next) {
        next = woken->next;
        wake_or_defer(woken, ++count);
    }
}

static bool is_signalled(const Sleeper *sleeper) {
    /* Acquire: pairs with the release in give_signal. */
    return atomic_load_explicit(&sleeper->signalled, memory_order_acquire);
}

/* A tool may ask to be called again before the deadline. */
static int sleep_until(Thread *self, uint32_t ticket, const Deadline *deadline, bool cancellable) {
    int64_t limit = unlikely(self->tools) ? hooks_before_sleep(self) : FOREVER;
    return thread_park_within(self, ticket, limit, deadline, cancellable);
}

static int await_signal(Sleeper *sleeper, const Deadline *deadline, bool cancellable) {
    Thread *self = sleeper->blocking.self;
    for (bool first = true;; first = false) {
        uint32_t ticket = thread_ticket(self);
        if (is_signalled(sleeper)) {
            store_relaxed(self->signals_heard, load_relaxed(self->signals_heard) + 1);
            return 0;
        }
        if (first && spin_for_signal(self, ticket)) continue;
        store_relaxed(self->sleeps_lightly, false);
        int result = first && cancellable && settings.plain && !load_relaxed(hooks_active)
                         ? deferred_sleep_lightly(self, ticket, deadline)
                         : sleep_until(self, ticket, deadline, cancellable);
        if (cancellable) cancellable_settle(self);
        if (result == ETIMEDOUT) return result;
    }
}

/* Stops waiting. Returns whether a signal came first. */
static bool withdraw(Sleeper *sleeper) {
    if (sleeper->generation != fork_generation) return false; /* a signal handler has forked */
    platform_block_signals(); /* a jump must not leave the guard locked */
    lock_cond(sleeper->cond);
    bool claimed = sleeper->claimed;
    if (!claimed && sleeper->prev && sleeper->generation == fork_generation)
        DL_DELETE(sleeper->cond->sleepers, sleeper);
    if (!claimed) sleeper->prev = NULL; /* as it is before it arrives */
    unlock_cond(sleeper->cond);
    platform_restore_signals();
    if (claimed) await_signal(sleeper, NULL, false);
    return claimed;
}

static void depart(Sleeper *sleeper) {
    sleeper->visiting = false;
    order_for_handlers();
    if (sleeper->generation == fork_generation) end_visit(sleeper->cond);
}

/* For a waiter that will not act on a signal: one that it was given goes to the next. */
static void back_out(Sleeper *sleeper) {
    if (!sleeper->visiting) return;
    if (withdraw(sleeper)) cond_signal(sleeper->cond);
    depart(sleeper);
}

/* Cancellation, or a jump out of a signal handler, which can come between any two instructions. */
static void abandon(void *argument) {
    Sleeper *sleeper = argument;
    Thread *self = sleeper->blocking.self;
    back_out(sleeper);
    blocking_withdraw(self, &sleeper->blocking.wait);
    self->calls = sleeper->calls; /* it may have left the unlock's own slow path */
    slow_path_leave(self);
    if (sleeper->unlocked) sleeper->ops->lock(sleeper->mutex, sleeper->blocking.wait.site);
}

static int sleep_on(Sleeper *sleeper, const Deadline *deadline) {
    int result = await_signal(sleeper, deadline, true);
    if (result == ETIMEDOUT && withdraw(sleeper)) result = 0;
    depart(sleeper);
    return result;
}

/* A tool may end the sleep, as a timeout or a spurious wake would. The hook is called directly:
 * entering the slow path again would suspend the wait. */
static NOINLINE int sleep_watched(Sleeper *sleeper, const Act *act) {
    int result = hooks_before_act(sleeper->blocking.self, act);
    if (result == HOOK_PROCEED) return sleep_on(sleeper, act->deadline);
    if (withdraw(sleeper) && result != 0) cond_signal(sleeper->cond);
    depart(sleeper);
    return result;
}

int cond_wait(Cond *cond, void *mutex, const MutexOps *ops, const Deadline *deadline, Site site) {
    Thread *self = slow_path_enter();
    Sleeper sleeper = {
        .blocking.wait = {.kind = deadline ? WAIT_TIMED_CONDITION : WAIT_CONDITION,
                          .wants = {cond, NULL},
                          .site = site},
        .blocking.self = self,
        .generation = fork_generation,
        .calls = self->calls,
        .cond = cond,
        .mutex = mutex,
        .ops = ops,
    };
    sleeper.blocking.wait.pending = &sleeper.signalled;
    Act act = {.kind = ACT_WAKE, .object = cond, .site = site, .deadline = deadline};
    blocking_prepare(&sleeper.blocking, abandon);
    platform_test_cancel();
    arrive(cond, &sleeper);
    int result = ops->unlock(mutex, site);
    sleeper.unlocked = result == 0;
    order_for_handlers();
    if (sleeper.unlocked) {
        loan_let_go_of_conveyors(self);
        blocking_publish(self, &sleeper.blocking.wait);
        result = acts_are_watched() ? sleep_watched(&sleeper, &act) : sleep_on(&sleeper, deadline);
    }
    back_out(&sleeper);
    blocking_end(&sleeper.blocking);
    if (sleeper.unlocked && acts_are_watched()) hooks_after_act(self, &act, result);
    slow_path_leave(self);
    int relocked = sleeper.unlocked ? ops->lock(mutex, site) : 0;
    return relocked != 0 ? relocked : result;
}

void cond_destroy(Cond *cond, Site site) {
    if (cond_is_idle(cond)) return;
    lock_cond(cond);
    unlock_cond(cond);
    /* Acquire: pairs with the release in end_visit. */
    if (atomic_fetch_or_explicit(&cond->state, DESTROYING, memory_order_acquire) & VISITORS)
        cond_await_departures(cond, &cond->state, VISITORS, site);
}
