#include "deadlock/wait_graph.h"

#include <stdlib.h>

#include "base/settings.h"
#include "deadlock/cancellable.h"
#include "deadlock/hand_over.h"
#include "deadlock/loan.h"
#include "deadlock/report_hang.h"
#include "queue/queue.h"
#include "queue/table.h"
#include "state/hooks.h"
#include "state/registry.h"
#include "trace/event.h"

static struct {
    _Alignas(CACHE_LINE) Guard guard;
    _Alignas(CACHE_LINE) _Atomic int holding_joiners;
} wait_graph;

void wait_graph_lock(void) {
    guard_lock(&wait_graph.guard, GUARD_WAIT_GRAPH);
}

void wait_graph_unlock(void) {
    guard_unlock(&wait_graph.guard, GUARD_WAIT_GRAPH);
}

void wait_graph_count_holding_joiner(int change) {
    /* Seq_cst: pairs with the load in wait_graph_check, as publishing does in wait.c. */
    atomic_fetch_add_explicit(&wait_graph.holding_joiners, change, memory_order_seq_cst);
}

void wait_graph_after_fork(void) {
    store_relaxed(wait_graph.holding_joiners, 0);
}

static bool waits_on_a_waiter(const Wait *wait) {
    WaitKind kind = load_relaxed(wait->kind);
    if (!wait_kind_has_arrows(kind) || wait_kinds[kind].blocker != BLOCKER_HOLDER)
        return wait_kinds[kind].blocker == BLOCKER_THREAD;
    uint32_t id = 0;
    if (wait->wants.ops) return registry_next_blocked_holder(&id, wait->wants.object);
    const Thread *user = wait_user_of(wait->wants.object);
    return user && wait_is_waiting(user) && !hand_over_is_known(wait->wants.object);
}

void wait_graph_check(Thread *self, Wait *wait) {
    /* Seq_cst: pairs with wait_graph_count_holding_joiner. */
    if (!wait->held && !self->tool_holds &&
        !atomic_load_explicit(&wait_graph.holding_joiners, memory_order_seq_cst))
        return;
    if (waits_on_a_waiter(wait)) wait_graph_resolve(self);
}

/* If another thread unlocks one of these, the loan was not needed. */
static void mark_holds(const Chain *chain) {
    for (size_t i = 0; i < chain->length; i++) {
        const Link *link = chain_at(chain, i);
        if (link->wait && wait_kinds[link->kind].borrows && !link->wait->wants.ops)
            queue_mark_in_cycle(link->wait->wants.object);
    }
}

void wait_graph_rule_locked(Chain *chain, Ruling *ruling) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    const Link *borrower = chain_at(chain, 0);
    if (ruling->lendable && settings.policy == POLICY_LEND) {
        if (chain->length > 1 && borrower->holds.object && lock_is_mutex(borrower->holds))
            ruling->conveyor = borrower->holds;
        if (ruling->trigger != TRIGGER_ALL_WAITING) mark_holds(chain);
        LoanResult result = loan_grant_locked(borrower->thread, borrower->wait,
                                              chain_at(chain, 1)->thread, ruling->conveyor);
        if (result == LOAN_MADE) ruling->outcome = OUTCOME_LOAN;
        ruling->search_again = result == LOAN_TOO_LATE;
        return;
    }
    for (size_t i = 0; i < chain->length; i++) {
        Wait *wait = chain->links[i].wait;
        if (!wait || wait->reported) continue;
        wait->reported = true;
        ruling->outcome = OUTCOME_DEADLOCK;
    }
}

void wait_graph_announce(Chain *chain, const Ruling *ruling) {
    if (ruling->outcome != OUTCOME_NOTHING) report_ruling(chain, ruling);
    if (ruling->outcome != OUTCOME_NOTHING && chain->loops_to == 0) hooks_cycle(chain);
    if (ruling->outcome == OUTCOME_DEADLOCK && settings.policy == POLICY_ABORT) {
        event_finish();
        chain_drop(chain);
        while (local.masked) platform_restore_signals();
        abort();
    }
    chain_drop(chain);
}

static void rule_on_cycle_locked(Chain *cycle, Ruling *ruling, bool cancellable, bool proved) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    size_t joins = 0;
    bool rwlocks = false, mutexes = false;
    for (size_t i = 0; i < cycle->length; i++) {
        const WaitTraits *traits = &wait_kinds[cycle->links[i].kind];
        joins += traits->blocker == BLOCKER_THREAD;
        rwlocks |= traits->access != ACCESS_MUTEX;
        mutexes |= traits->borrows;
    }
    /* Some versions of glibc fail one of a cycle of joins with EDEADLK. */
    if (cancellable || joins == cycle->length) {
        ruling->trigger = cancellable_trigger_locked(cycle, proved);
        ruling->undecided = ruling->trigger == TRIGGER_NONE;
        if (ruling->undecided) return;
    }

    ruling->reason = joins ? REASON_JOIN : rwlocks ? REASON_RWLOCK : REASON_CYCLE;
    for (size_t i = 0; i < cycle->length && !ruling->lendable; i++) {
        ruling->lendable = link_can_borrow(&cycle->links[i]);
        if (ruling->lendable) cycle->first = i;
    }
    /* A pinned waiter is of no use as a borrower yet; the end of its loan searches again. */
    if (ruling->lendable || !mutexes) wait_graph_rule_locked(cycle, ruling);
}

/* A gate guards no data, so its waiter just goes on, and nobody is pinned. Returns whether the
 * cycle has one. The shard's guard keeps the waiter from taking the gate as well. */
static bool lend_gate_locked(const Chain *cycle) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    for (const Link *link = cycle->links; link < cycle->links + cycle->length; link++) {
        if (link->kind != WAIT_GATE) continue;
        Shard *shard = table_lock(link->wait->wants.object);
        if (wait_claim(link->thread)) store_relaxed(link->wait->granted, true);
        table_unlock(shard);
        return true;
    }
    return false;
}

/* Certain cycles come first: a wait can be on several. */
static bool find_and_rule_locked(Chain *chain, Thread *start, Ruling *ruling, uint64_t proved_at) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    if (!chain_start_locked(chain, start)) return false;
    bool certain = chain_find_cycle_locked(chain, false);
    if (!certain && !chain->met_cancellable) return false;
    if (!certain) chain_drop(chain);
    if (!certain && !(chain_start_locked(chain, start) && chain_find_cycle_locked(chain, true)))
        return false;
    ruling->search_again = lend_gate_locked(chain);
    if (!ruling->search_again)
        rule_on_cycle_locked(chain, ruling, !certain, proved_at == loan_serial());
    return true;
}

/* Returns false if it stopped at a cycle that has no borrower. */
static bool resolve_through(Thread *start, uint64_t proved_at) {
    bool resolved = true;
    /* One wait can close several cycles: a writer may be waiting for many readers. */
    for (bool again = true; again;) {
        Chain chain;
        Ruling ruling = {0};
        wait_graph_lock();
        if (find_and_rule_locked(&chain, start, &ruling, proved_at))
            resolved = ruling.lendable || ruling.undecided || ruling.search_again;
        wait_graph_unlock();
        again = ruling.search_again || (ruling.outcome == OUTCOME_LOAN && chain.first != 0);
        wait_graph_announce(&chain, &ruling);
    }
    return resolved;
}

void wait_graph_resolve_proved(Thread *start, uint64_t proved_at) {
    if (local.reporting) return;
    platform_block_signals();
    /* A cycle with no borrower can hide others. A search from a waiter that can borrow cannot miss
     * its own. */
    if (!resolve_through(start, proved_at))
        for (uint32_t id = 1; id <= registry_last_id(); id++)
            resolve_through(registry_by_id(id), proved_at);
    platform_restore_signals();
}

void wait_graph_resolve(Thread *start) {
    wait_graph_resolve_proved(start, NOT_PROVED);
}
