#include "patrol.h"

#include "foreign.h"
#include "forest.h"
#include "loan.h"
#include "proof.h"
#include "report.h"
#include "settings.h"

#define SHORTEST_INTERVAL MILLISECOND
#define LONGEST_INTERVAL SECOND

/* A first proof is made twice, this far apart, in case a cancellation or signal was on its way. */
#define CONFIRM_INTERVAL (20 * MILLISECOND)

/* When the proof starts if stalls are never reported. */
#define SILENT_PROOF_AFTER (2 * SECOND)

enum { MEMORY_SLOTS = 1024, MEMORY_PROBES = 16 };

typedef struct {
    Reason reason;
    enum { CURE_NONE, CURE_BORROW, CURE_REVERSE } cure; /* what this waiter may do about it */
    bool needs_opt_in;
} Diagnosis;

/* Hashes of the call paths that have been rescued, so that a loop waits only once. Forgetting one
 * costs only time. */
static _Atomic uint64_t memory[MEMORY_SLOTS];

static bool recall(uint64_t key, bool learn) {
    key |= 1;
    for (uint64_t i = 0; i < MEMORY_PROBES; i++) {
        _Atomic uint64_t *slot = &memory[(key / 2 + i) % MEMORY_SLOTS];
        if (peek(*slot) == key) return true;
        if (peek(*slot) != 0) continue;
        if (learn) poke(*slot, key);
        break;
    }
    return false;
}

static uint64_t rescue_key(Wait *wait, Reason reason, Trigger trigger) {
    if (!wait->patrol.path) wait->patrol.path = stack_hash(&wait->context, wait->site);
    return hash_mix(hash_mix(wait->patrol.path, reason), trigger);
}

/* Once one hang has been proved, the run would have hung on glibc, so patience protects nothing.
 * A hint: seeing it late costs only time. */
static _Atomic bool has_hung;

static int64_t proof_after(void) {
    if (peek(has_hung)) return earlier(settings.stall_after, CONFIRM_INTERVAL);
    return settings.stall_after == DURATION_NEVER ? SILENT_PROOF_AFTER : settings.stall_after;
}

static Reason reason_of(const Chain *chain) {
    const Link *last = &chain->links[chain->length - 1];
    if (chain->loops_to == chain->length - 1 && last->kind == WAIT_MUTEX) return REASON_RELOCK;
    if (chain->loops_to != NO_LOOP) {
        for (size_t i = chain->loops_to; i < chain->length; i++)
            if (chain->links[i].doubtful) return REASON_SEMAPHORE;
        return REASON_DEADLOCK;
    }
    if (thread_life(last->thread) == LIFE_EXITED) return REASON_OWNER_EXITED;
    if (thread_life(last->thread) == LIFE_FORKED) return REASON_OWNER_FORKED;
    bool asleep =
        last->wait && (last->kind == WAIT_CONDITION || last->kind == WAIT_TIMED_CONDITION);
    return asleep && !peek(*last->wait->pending) ? REASON_CONDITION : REASON_RUNNING;
}

static bool is_explicit_normal(LockRef lock) {
    if (lock.ops) return lock.ops->traits(lock.object) & TRAIT_EXPLICIT_NORMAL;
    return peek(((Lock *)lock.object)->kind) & KIND_EXPLICIT;
}

/* A loan to the waiter nearest the root frees everyone behind it, so the others leave it to that.
 */
static bool is_nearest(const Chain *chain) {
    if (chain->loops_to != NO_LOOP) return chain->loops_to == 0;
    for (size_t i = 1; i < chain->length; i++)
        if (link_can_borrow(&chain->links[i])) return false;
    return true;
}

static Diagnosis diagnose_locked(Chain *chain, Thread *self) {
    Diagnosis diagnosis = {.reason = REASON_RUNNING};
    if (!chain_start_locked(chain, self)) return diagnosis;
    chain_follow_locked(chain);
    Reason reason = diagnosis.reason = reason_of(chain);
    const Link *own = &chain->links[0], *root = &chain->links[chain->length - 1];
    if (reason == REASON_RUNNING || reason == REASON_DEADLOCK || own->wait->reported)
        return diagnosis;
    if (link_can_borrow(own) && is_nearest(chain))
        diagnosis.cure = CURE_BORROW;
    else if (reason == REASON_CONDITION && loan_can_reverse_locked(self, root->thread))
        diagnosis.cure = CURE_REVERSE;
    diagnosis.needs_opt_in = reason == REASON_RELOCK && is_explicit_normal(root->wait->wants);
    return diagnosis;
}

static Trigger find_trigger(Wait *wait, const Diagnosis *diagnosis, int64_t waited) {
    Patrol *state = &wait->patrol;
    Reason reason = diagnosis->reason;
    if (waited >= settings.rescue_after ||
        (state->eager && recall(rescue_key(wait, reason, TRIGGER_RESCUE_AFTER), false)))
        return TRIGGER_RESCUE_AFTER;
    bool repeat = state->eager && recall(rescue_key(wait, reason, TRIGGER_ALL_WAITING), false);
    if (diagnosis->needs_opt_in || (!repeat && waited < proof_after())) return TRIGGER_NONE;
    uint64_t earlier_proof = state->proof;
    state->proof = prove_all_waiting();
    if (state->proof && (repeat || state->proof == earlier_proof)) return TRIGGER_ALL_WAITING;
    if (state->proof) state->interval = CONFIRM_INTERVAL;
    return TRIGGER_NONE;
}

/* One reversal at a time, because each is reported with the guard open. */
static void reverse_loans_locked(Thread *self, Chain *chain, Ruling *ruling) {
    Chain pair = {.loops_to = NO_LOOP};
    chain_push(&pair, link_of(self));
    chain_push(&pair, link_of(chain->links[chain->length - 1].thread));
    Link *sleeper = &pair.links[1];
    pair.links[0].kind = WAIT_LOAN;
    ruling->outcome = OUTCOME_LOAN;
    while (sleeper->wait && loan_can_reverse_locked(self, sleeper->thread)) {
        sleeper->holds.object = loan_reverse_locked(self, sleeper->thread, &sleeper->taken_at);
        if (!sleeper->holds.object) break;
        forest_open();
        report_ruling(&pair, ruling);
        forest_close();
    }
    ruling->outcome = OUTCOME_NOTHING;
    chain_drop(&pair);
}

static void rescue(Thread *self, Wait *wait, const Diagnosis *suspected, int64_t waited) {
    uint64_t loans_before = loan_serial();
    Trigger trigger = find_trigger(wait, suspected, waited);
    if (trigger == TRIGGER_NONE) return;
    recall(rescue_key(wait, suspected->reason, trigger), true);
    recall(hash_address(wait->site), true);
    if (trigger == TRIGGER_ALL_WAITING) poke(has_hung, true);

    Chain chain;
    Ruling ruling = {.reason = suspected->reason, .trigger = trigger, .lendable = true};
    forest_close();
    Diagnosis diagnosis = diagnose_locked(&chain, self);
    /* Another waiter's rescue has set a thread running, and so undone the proof. */
    bool stale = trigger == TRIGGER_ALL_WAITING && loan_serial() != loans_before;
    if (!stale && diagnosis.cure == suspected->cure && diagnosis.reason == suspected->reason) {
        if (diagnosis.cure == CURE_REVERSE && settings.policy == POLICY_LEND)
            reverse_loans_locked(self, &chain, &ruling);
        else
            forest_rule_locked(&chain, &ruling);
    }
    forest_open();
    forest_announce(&chain, &ruling);
    /* A reversal turns an arrow round, which can close a cycle. */
    if (diagnosis.cure == CURE_REVERSE) forest_resolve(self);
}

static void inspect(Thread *self, Wait *wait, int64_t waited) {
    bool stalls = !wait->patrol.stalled && waited >= settings.stall_after;
    if (!stalls && peek(wait->kind) != WAIT_MUTEX && !wait_is_pinned(self)) return;
    wait->patrol.stalled |= stalls;
    Chain chain;
    platform_block_signals();
    forest_close();
    Diagnosis diagnosis = diagnose_locked(&chain, self);
    bool known = wait->reported;
    forest_open();
    if (stalls && !known && chain.length > 0) report_stall(&chain, diagnosis.reason, waited);
    chain_drop(&chain);
    /* A search stops at its first cycle, and one that it could not lend to may have hidden this. */
    if (diagnosis.reason == REASON_DEADLOCK && !known) forest_resolve(self);
    if (diagnosis.cure != CURE_NONE) rescue(self, wait, &diagnosis, waited);
    platform_restore_signals();
}

/* `due` is a time waited, not a time of day, so that DURATION_NEVER cannot overflow it. */
static void schedule(Patrol *state, int64_t waited) {
    state->due = waited + state->interval;
    state->interval = earlier(state->interval * 2, LONGEST_INTERVAL);
    if (waited < proof_after()) state->due = earlier(state->due, proof_after());
    if (waited < settings.stall_after) state->due = earlier(state->due, settings.stall_after);
    if (waited < settings.rescue_after) state->due = earlier(state->due, settings.rescue_after);
}

int64_t patrol(Thread *self, Wait *wait, int64_t now) {
    Patrol *state = &wait->patrol;
    if (peek(wait->kind) == WAIT_TIMED_MUTEX || local.reporting) return LONGEST_INTERVAL;
    wait_outlive_cancellation(self, wait);
    if (!state->started) {
        *state = (Patrol){.began = now, .interval = SHORTEST_INTERVAL, .started = true};
        state->eager = recall(hash_address(wait->site), false);
        state->due = state->eager ? 0 : earlier(proof_after(), settings.rescue_after);
    }
    int64_t waited = now - state->began;
    if (waited >= state->due) {
        inspect(self, wait, waited);
        schedule(state, waited);
    }
    return earlier(state->due - waited, LONGEST_INTERVAL);
}
