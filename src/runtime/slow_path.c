#include "runtime/slow_path.h"

#include <limits.h>

#include "base/settings.h"
#include "deadlock/livelock.h"
#include "deadlock/loan.h"
#include "queue/deferred.h"
#include "runtime/blocking.h"
#include "runtime/process.h"
#include "state/hooks.h"
#include "state/registry.h"
#include "trace/report_call.h"

static NOINLINE Thread *attach(void) {
    process_start();
    platform_block_signals();
    process_check_fork();
    while (!local.self && !(local.self = registry_add())) arena_await_memory();
    Thread *self = local.self;
    /* An active tool must see every call. A dormant one can do without this thread for now. */
    while (load_relaxed(hooks_awake) && !hooks_thread_start(self) && load_relaxed(hooks_active))
        arena_await_memory();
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

/* The first tool has woken since the thread began. */
static NOINLINE void meet_tools(Thread *self) {
    platform_block_signals();
    if (!self->tools) hooks_thread_start(self);
    platform_restore_signals();
}

/* A wait that a signal handler has interrupted must not take the handler's locks for those it lost.
 */
static NOINLINE void collect_mail(Thread *self) {
    uint32_t before = thread_lock_count(self);
    ledger_collect(&self->ledger);
    uint32_t lost = before - thread_lock_count(self);
    for (Wait *wait = load_relaxed(self->wait); wait; wait = wait->outer)
        wait->held -= (uint32_t)earlier(lost, wait->held);
}

Thread *slow_path_enter(void) {
    Thread *self = likely(local.self) ? local.self : attach();
    self->calls++;
    order_for_handlers();
    process_check_fork();
    if (unlikely(load_relaxed(self->wait))) wait_suspend(self);
    if (unlikely(load_relaxed(hooks_awake)) && !self->tools) meet_tools(self);
    if (unlikely(load_relaxed(self->ledger.mail))) collect_mail(self);
    if (unlikely(self->ledger.released)) ledger_trim(&self->ledger);
    return self;
}

void slow_path_leave(Thread *self) {
    deferred_flush(self);
    if (unlikely(load_relaxed(self->wait))) blocking_resume(self);
    bool watched = unlikely(self->streak.failures) && livelock_is_watching(self);
    if (unlikely(self->overtaking_calls)) watched |= --self->overtaking_calls > 0;
    bool open = !watched && !load_relaxed(self->wait) && !load_relaxed(self->borrowed_count) &&
                !self->forking_from && !local.exit_rounds && !self->tool_holds;
    uint32_t bits = open && settings.plain ? self->owner_bits : 0;
    store_relaxed(*(load_relaxed(hooks_active) ? &self->tool_bits : &self->fast_bits), bits);
    if (!load_relaxed(hooks_awake)) store_relaxed(self->take_bits, bits);
    if (unlikely(load_relaxed(hooks_awake))) store_relaxed(self->take_bits, 0); /* woke just now? */
    order_for_handlers();
    /* Nothing tells us when the last destructor is done, so from the first on, the thread has a
     * record only while it needs one. */
    if (--self->calls == 0 && unlikely(local.exit_rounds) && !thread_lock_count(self)) detach(self);
}

void slow_path_thread_exit(void *unused) {
    (void)unused;
    local.exit_rounds++;
    if (!local.self) return;
    if (local.self->tools) hooks_thread_exit(local.self);
    slow_path_leave(slow_path_enter());
    Thread *self = local.self;
    if (!self) return;
    if (thread_lock_count(self) && local.exit_rounds < PTHREAD_DESTRUCTOR_ITERATIONS) {
        platform_arm_exit_hook(); /* a later destructor may yet unlock */
        return;
    }
    if (ledger_count(&self->ledger)) report_exit_while_holding(&self->ledger);
    loan_end_all(self);
    tracked_holds_drop_at_exit(&self->tracked_holds);
    detach(self);
}
