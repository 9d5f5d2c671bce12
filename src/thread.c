#include "thread.h"

#include <limits.h>
#include <linux/futex.h>

#include "deferred.h"
#include "livelock.h"
#include "loan.h"
#include "process.h"
#include "registry.h"
#include "report.h"
#include "settings.h"
#include "wait.h"
#include "watch.h"

/* `wakes` counts in twos above this bit. */
enum { ASLEEP = 1, ONE_WAKE = 2 };

static NOINLINE Thread *attach(void) {
    process_start();
    platform_block_signals();
    if (!local.self) local.self = registry_add();
    Thread *self = local.self;
    watch_thread_start(self);
    platform_restore_signals();
    self->calls++; /* arming can call an allocator, which can lock */
    platform_arm_exit_hook();
    self->calls--;
    return self;
}

static void detach(Thread *self) {
    platform_block_signals();
    local.self = NULL;
    thread_close_fast_path(self);
    registry_retire(self);
    platform_restore_signals();
}

Thread *thread_enter(void) {
    Thread *self = likely(local.self) ? local.self : attach();
    self->calls++;
    order_for_handlers();
    if (unlikely(self->forking_from)) process_notice_fork();
    if (unlikely(peek(self->wait))) wait_suspend(self);
    if (unlikely(peek(self->ledger.mail))) ledger_collect(&self->ledger);
    return self;
}

void thread_leave(Thread *self) {
    deferred_flush(self);
    if (unlikely(peek(self->wait))) wait_resume(self);
    bool watched = unlikely(self->streak.failures) && livelock_is_watching(self);
    if (unlikely(self->overtaking_calls)) watched |= --self->overtaking_calls > 0;
    bool open = !watched && !peek(self->wait) && !peek(self->borrowed_count) &&
                !self->forking_from && !local.exit_rounds;
    poke(self->fast_mark, open && settings.plain ? self->mark : 0);
    if (unlikely(self->watch)) poke(self->watch_mark, open && watch_may_hurry() ? self->mark : 0);
    order_for_handlers();
    /* Nothing tells us when the last destructor is done, so from the first on, the thread has a
     * record only while it needs one. */
    if (--self->calls == 0 && unlikely(local.exit_rounds) && !thread_held(self)) detach(self);
}

void thread_exit_hook(void *unused) {
    (void)unused;
    local.exit_rounds++;
    if (!local.self) return;
    watch_thread_exit(local.self);
    thread_leave(thread_enter());
    Thread *self = local.self;
    if (!self) return;
    if (thread_held(self) && local.exit_rounds < PTHREAD_DESTRUCTOR_ITERATIONS) {
        platform_arm_exit_hook(); /* a later destructor may yet unlock */
        return;
    }
    if (ledger_count(&self->ledger)) report_exit_while_holding(&self->ledger);
    loan_end_all(self);
    holdings_drop_at_exit(&self->holdings);
    detach(self);
}

void thread_lose_mutex(Thread *holder, uint32_t depth) {
    ledger_post(&holder->ledger, depth);
    thread_close_fast_path(holder); /* so that it collects its mail */
    registry_reclaim(holder);
}

uint32_t thread_ticket(Thread *self) {
    /* Acquire: pairs with the release in thread_prod. */
    return atomic_load_explicit(&self->wakes, memory_order_acquire) & ~(uint32_t)ASLEEP;
}

static bool lie_down(Thread *self, uint32_t ticket) {
    /* Release: pairs with thread_prod, whose caller may read `sleeps_lightly`. */
    uint32_t seen = atomic_fetch_or_explicit(&self->wakes, ASLEEP, memory_order_release);
    return (seen | ASLEEP) == (ticket | ASLEEP);
}

static int rise(Thread *self, int result) {
    /* Relaxed: the changes to one word are in one order, and thread_ticket acquires. */
    atomic_fetch_and_explicit(&self->wakes, ~(uint32_t)ASLEEP, memory_order_relaxed);
    return result;
}

int thread_sleep(Thread *self, uint32_t ticket, int64_t timeout_ns) {
    if (!lie_down(self, ticket)) return rise(self, 0);
    return rise(self, platform_wait(&self->wakes, ticket | ASLEEP, timeout_ns));
}

int thread_sleep_until(Thread *self, uint32_t ticket, const Deadline *deadline, bool cancellable) {
    if (!lie_down(self, ticket)) return rise(self, 0);
    return rise(self, platform_wait_until(&self->wakes, ticket | ASLEEP, deadline, cancellable));
}

bool thread_prod(Thread *thread) {
    /* Acquire-release: pairs with lie_down and thread_ticket. */
    return atomic_fetch_add_explicit(&thread->wakes, ONE_WAKE, memory_order_acq_rel) & ASLEEP;
}

bool thread_wake(Thread *thread) {
    bool asleep = thread_prod(thread);
    if (asleep) platform_wake(&thread->wakes, 1);
    return asleep;
}

void thread_aim_boost(Thread *thread) {
    uint32_t idle = 0;
    /* Relaxed: the thread reads it after it next has the guard that the caller has now. */
    atomic_compare_exchange_strong_explicit(&thread->boost, &idle, (uint32_t)peek(thread->tid),
                                            memory_order_relaxed, memory_order_relaxed);
}

void thread_shed_boost(Thread *self) {
    uint32_t holder = peek(self->boost) & FUTEX_TID_MASK;
    if (unlikely(holder) && holder == (uint32_t)peek(self->tid)) platform_unboost(&self->boost);
}
