#include "deadlock/stall.h"

#include "base/settings.h"
#include "deadlock/cancellable.h"
#include "deadlock/report_hang.h"
#include "deadlock/rescue.h"

#define SHORTEST_INTERVAL MILLISECOND
#define LONGEST_INTERVAL SECOND

static void inspect(Thread *self, Wait *wait, int64_t waited) {
    bool stalls = !wait->timer.stalled && waited >= settings.stall_after;
    if (!stalls && !wait_kinds[load_relaxed(wait->kind)].borrows && !wait_is_pinned(self)) return;
    wait->timer.stalled |= stalls;
    Chain chain;
    platform_block_signals();
    wait_graph_lock();
    Diagnosis diagnosis = diagnose_locked(&chain, self);
    bool known = wait->reported;
    wait_graph_unlock();
    if (stalls && !known && chain.length > 0) report_stall(&chain, diagnosis.reason, waited);
    chain_drop(&chain);
    /* A search stops at its first cycle, and one that it could not lend to may have hidden this. */
    if (diagnosis.reason == REASON_DEADLOCK && !known) wait_graph_resolve(self);
    if (diagnosis.cure != CURE_NONE) rescue(self, wait, &diagnosis, waited);
    platform_restore_signals();
}

/* `due` is a time waited, not a time of day, so that DURATION_NEVER cannot overflow it. */
static void schedule(StallTimer *state, int64_t waited) {
    state->due = waited + state->interval;
    state->interval = earlier(state->interval * 2, LONGEST_INTERVAL);
    if (waited < rescue_proof_after()) state->due = earlier(state->due, rescue_proof_after());
    if (waited < settings.stall_after) state->due = earlier(state->due, settings.stall_after);
    if (waited < settings.rescue_after) state->due = earlier(state->due, settings.rescue_after);
}

int64_t stall_check(Thread *self, Wait *wait, int64_t now) {
    StallTimer *state = &wait->timer;
    if (wait_kinds[load_relaxed(wait->kind)].timed || local.reporting) return LONGEST_INTERVAL;
    int64_t poll = earlier(cancellable_check(self, wait, now), LONGEST_INTERVAL);
    if (load_relaxed(wait->granted)) return 0;
    if (!state->started) {
        state->began = now;
        state->interval = SHORTEST_INTERVAL;
        state->started = true;
        state->eager = rescue_remembers(wait->site);
        state->due = state->eager ? 0 : earlier(rescue_proof_after(), settings.rescue_after);
    }
    int64_t waited = now - state->began;
    if (waited >= state->due) {
        inspect(self, wait, waited);
        schedule(state, waited);
    }
    return earlier(state->due - waited, poll);
}
