#include "runtime/blocking.h"

#include "deadlock/stall.h"
#include "deadlock/wait_graph.h"
#include "queue/deferred.h"
#include "state/park.h"

/* A thread that survives the test after a request is in its cleanup handlers already. */
static bool can_be_cancelled(const Thread *self, const Wait *wait) {
    bool at_point = wait_kinds[load_relaxed(wait->kind)].is_cancellation_point;
    if (!platform_can_be_cancelled(at_point)) return false;
    if (likely(!at_point || !load_relaxed(self->cancelled))) return true;
    platform_test_cancel();
    return false;
}

void blocking_publish(Thread *self, Wait *wait) {
    deferred_flush(self);
    wait->cancellable = can_be_cancelled(self, wait);
    wait->outer = load_relaxed(self->wait);
    if (unlikely(wait->outer)) wait_suspend(self);
    wait->held = thread_lock_count(self);
    wait->began = platform_now();

    order_for_handlers();
    store_relaxed(self->wait, wait);
    order_for_handlers();
    thread_close_fast_path(self); /* so that a handler's lock calls suspend the wait */
    wait_publish(self);
    wait_graph_check(self, wait);
}

void blocking_await_loans(Thread *self, Wait *wait) {
    for (;;) {
        uint32_t ticket = thread_ticket(self);
        if (!wait_is_pinned(self)) return;
        thread_park(self, ticket, stall_check(self, wait, platform_now()));
    }
}

void blocking_withdraw(Thread *self, Wait *wait) {
    if (load_relaxed(self->wait) != wait)
        return; /* unwinding found it not yet begun, or already ended */
    while (!wait_try_end(self)) {
        store_relaxed(wait->kind, WAIT_LOAN);
        blocking_await_loans(self, wait);
    }
    wait->suspended = false;
    wait_await_thaw(self);
    store_relaxed(self->wait, wait->outer);
    order_for_handlers();
    if (unlikely(wait->timer.reports)) stall_end(wait);
}

void blocking_resume(Thread *self) {
    Wait *wait = load_relaxed(self->wait);
    if (!wait->suspended || thread_lock_count(self) > wait->held) return;
    wait->suspended = false;
    wait_publish(self);
    wait_graph_check(self, wait);
}
