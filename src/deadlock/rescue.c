#include "deadlock/rescue.h"

#include "base/key_set.h"
#include "base/settings.h"
#include "deadlock/loan.h"
#include "deadlock/proof.h"
#include "deadlock/report_hang.h"

/* Hashes of the call paths that have been rescued, so that a loop waits only once. Forgetting one
 * costs only time. */
static _Atomic uint64_t memory[1024];

bool rescue_remembers(Site site) {
    return key_set_has(KEY_SET(memory), hash_address(site));
}

static uint64_t rescue_key(Wait *wait, Reason reason, Trigger trigger) {
    if (!wait->timer.path) wait->timer.path = stack_hash(&wait->context, wait->site);
    return hash_mix(hash_mix(wait->timer.path, reason), trigger);
}

/* Once one hang has been proved, the run would have hung on glibc, so patience protects nothing.
 * A hint: seeing it late costs only time. */
static _Atomic bool has_hung;

int64_t rescue_proof_after(void) {
    if (load_relaxed(has_hung)) return earlier(settings.stall_after, PROOF_CONFIRM_INTERVAL);
    return proof_patience();
}

static Trigger find_trigger(Wait *wait, const Diagnosis *diagnosis, int64_t waited) {
    StallTimer *state = &wait->timer;
    Reason reason = diagnosis->reason;
    if (!diagnosis->needs_proof &&
        (waited >= settings.rescue_after ||
         (state->eager &&
          key_set_has(KEY_SET(memory), rescue_key(wait, reason, TRIGGER_RESCUE_AFTER)))))
        return TRIGGER_RESCUE_AFTER;
    bool repeat =
        state->eager && key_set_has(KEY_SET(memory), rescue_key(wait, reason, TRIGGER_ALL_WAITING));
    if (diagnosis->needs_opt_in || (!repeat && waited < rescue_proof_after())) return TRIGGER_NONE;
    if (proof_confirm(state, platform_now()) || (repeat && state->proof))
        return TRIGGER_ALL_WAITING;
    if (state->proof) state->interval = PROOF_CONFIRM_INTERVAL;
    return TRIGGER_NONE;
}

/* One reversal at a time, because each is reported with the guard open. */
static void reverse_loans_locked(Thread *self, Chain *chain, Ruling *ruling) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    Chain pair = {.loops_to = NO_LOOP};
    if (!chain_push(&pair, link_of(self))) return;
    chain_push(&pair, link_of(chain->links[chain->length - 1].thread)); /* there is room for more */
    Link *sleeper = &pair.links[1];
    pair.links[0].kind = WAIT_LOAN;
    ruling->outcome = OUTCOME_LOAN;
    while (sleeper->wait && loan_can_reverse_locked(self, sleeper->thread)) {
        sleeper->holds.object = loan_reverse_locked(self, sleeper->thread, &sleeper->taken_at);
        if (!sleeper->holds.object) break;
        wait_graph_unlock();
        report_ruling(&pair, ruling);
        wait_graph_lock();
    }
    ruling->outcome = OUTCOME_NOTHING;
    chain_drop(&pair);
}

void rescue(Thread *self, Wait *wait, const Diagnosis *suspected, int64_t waited) {
    uint64_t loans_before = loan_serial();
    Trigger trigger = find_trigger(wait, suspected, waited);
    if (trigger == TRIGGER_NONE) return;
    key_set_add(KEY_SET(memory), rescue_key(wait, suspected->reason, trigger));
    key_set_add(KEY_SET(memory), hash_address(wait->site));
    if (trigger == TRIGGER_ALL_WAITING) store_relaxed(has_hung, true);

    Chain chain;
    Ruling ruling = {.reason = suspected->reason, .trigger = trigger, .lendable = true};
    wait_graph_lock();
    Diagnosis diagnosis = diagnose_locked(&chain, self);
    /* Another waiter's rescue has set a thread running, and so undone the proof. */
    bool stale =
        trigger == TRIGGER_ALL_WAITING ? loan_serial() != loans_before : diagnosis.needs_proof;
    if (!stale && diagnosis.cure == suspected->cure && diagnosis.reason == suspected->reason) {
        if (diagnosis.cure == CURE_REVERSE && settings.policy == POLICY_LEND)
            reverse_loans_locked(self, &chain, &ruling);
        else
            wait_graph_rule_locked(&chain, &ruling);
    }
    wait_graph_unlock();
    wait_graph_announce(&chain, &ruling);
    /* A reversal turns an arrow round, which can close a cycle. */
    if (diagnosis.cure == CURE_REVERSE) wait_graph_resolve(self);
}
