#include "deadlock/diagnosis.h"

#include "deadlock/loan.h"

static Reason reason_of(const Chain *chain) {
    const Link *last = &chain->links[chain->length - 1];
    if (chain->loops_to == chain->length - 1 && wait_kinds[last->kind].borrows)
        return REASON_RELOCK;
    if (chain->loops_to != NO_LOOP) {
        for (size_t i = chain->loops_to; i < chain->length; i++)
            if (chain->links[i].doubtful) return REASON_SEMAPHORE;
        return REASON_DEADLOCK;
    }
    if (thread_life(last->thread) == LIFE_EXITED) return REASON_OWNER_EXITED;
    if (thread_life(last->thread) == LIFE_FORKED) return REASON_OWNER_FORKED;
    bool asleep = last->wait && wait_kinds[last->kind].blocker == BLOCKER_SIGNALLER;
    return asleep && !load_relaxed(*last->wait->pending) ? REASON_CONDITION : REASON_RUNNING;
}

static bool is_explicit_normal(LockRef lock) {
    if (lock.ops) return lock.ops->traits(lock.object) & TRAIT_EXPLICIT_NORMAL;
    return load_relaxed(((Lock *)lock.object)->kind) & KIND_EXPLICIT;
}

/* A loan to the waiter nearest the root frees everyone behind it, so the others leave it to that.
 */
static bool is_nearest(const Chain *chain) {
    if (chain->loops_to != NO_LOOP) return chain->loops_to == 0;
    for (size_t i = 1; i < chain->length; i++)
        if (link_can_borrow(&chain->links[i])) return false;
    return true;
}

Diagnosis diagnose_locked(Chain *chain, Thread *self) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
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
    for (size_t i = 0; i < chain->length; i++) diagnosis.needs_proof |= chain->links[i].doubtful;
    diagnosis.needs_opt_in = reason == REASON_RELOCK && is_explicit_normal(root->wait->wants);
    return diagnosis;
}
