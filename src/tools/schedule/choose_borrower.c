#include "tools/schedule/choose_borrower.h"

#include "base/settings.h"
#include "deadlock/wait_graph.h"
#include "runtime/blocking.h"
#include "runtime/slow_path.h"
#include "state/registry.h"
#include "tools/schedule/turn.h"
#include "tools/tool.h"

/* A thread sets a flag and then looks whether the replay has stopped; the thread that stops it then
 * looks at the flags. All four are seq_cst, so one of the two sees the other. */

void borrower_declines(Thread *self, bool declines) {
    /* Where no loan is made, the deadlock is reported as soon as it is certain. */
    if (!declines || settings.policy == POLICY_HANG) {
        store_relaxed(self->declines_loans, false);
        return;
    }
    atomic_store_explicit(&self->declines_loans, true, memory_order_seq_cst);
    if (!is_following()) store_relaxed(self->declines_loans, false);
}

void borrowers_set_free(void) {
    for (uint32_t id = 1; id <= registry_last_id(); id++) {
        Thread *thread = registry_by_id(id);
        if (thread_life(thread) != LIFE_ALIVE ||
            !atomic_load_explicit(&thread->declines_loans, memory_order_seq_cst))
            continue;
        const Borrower *state = tool_state(&replay_tool, thread);
        if (atomic_load_explicit(&state->awaits_turn, memory_order_seq_cst)) continue;
        store_relaxed(thread->declines_loans, false);
        wait_graph_resolve(thread);
    }
}

static void stop_awaiting(Thread *self) {
    Borrower *state = tool_state(&replay_tool, self);
    atomic_store_explicit(&state->awaits_turn, false, memory_order_seq_cst);
    store_relaxed(self->declines_loans, false);
    slow_path_leave(self);
}

/* Asynchronous cancellation, or a longjmp out of a signal handler. */
static void abandon(void *argument) {
    Blocking *blocking = argument;
    blocking_withdraw(blocking->self, &blocking->wait);
    stop_awaiting(blocking->self);
    tool_abandon_hook(blocking->self);
}

static bool is_in_cycle(Thread *self) {
    Chain chain = {.loops_to = NO_LOOP};
    platform_block_signals();
    wait_graph_lock();
    bool found = chain_start_locked(&chain, self) && chain_find_cycle_locked(&chain, true);
    wait_graph_unlock();
    chain_drop(&chain);
    platform_restore_signals();
    return found;
}

/* The real wait would be a new one, and report the same deadlock again. The first look is late, for
 * the cycle's other threads may be on their way here too. */
static void stay_in_deadlock(Blocking *blocking) {
    _Atomic uint32_t never = 0;
    blocking_begin(blocking, abandon);
    do platform_wait(&never, 0, SECOND);
    while (is_in_cycle(blocking->self));
    blocking_end(blocking);
}

static WaitKind kind_of(const Request *request) {
    return request->access == ACCESS_READ    ? WAIT_READ
           : request->access == ACCESS_WRITE ? WAIT_WRITE
                                             : WAIT_MUTEX;
}

bool borrower_await_turn(Thread *self, Role *role, const Request *request, Role *other,
                         uint64_t count) {
    if (request_can_fail(request) || request->access == ACCESS_SPIN)
        return turn_await(role, other, count);
    Blocking blocking = {
        .wait = {.kind = kind_of(request), .wants = request->lock, .site = request->site},
        .self = slow_path_enter()};
    Borrower *state = tool_state(&replay_tool, self);
    atomic_store_explicit(&state->awaits_turn, true, memory_order_seq_cst);
    store_relaxed(self->declines_loans, settings.policy != POLICY_HANG);
    bool following = is_following();
    if (following) {
        blocking_begin(&blocking, abandon);
        following = turn_await(role, other, count);
        blocking_end(&blocking);
        if (blocking.wait.reported) stay_in_deadlock(&blocking);
    }
    stop_awaiting(self);
    return following;
}
