#include "forest.h"

#include <stdlib.h>

#include "event.h"
#include "foreign.h"
#include "loan.h"
#include "registry.h"
#include "report.h"
#include "settings.h"

static struct {
    _Alignas(CACHE_LINE) Guard guard;
    _Alignas(CACHE_LINE) _Atomic int holding_joiners;
} forest;

void forest_close(void) {
    guard_close(&forest.guard);
}

void forest_open(void) {
    guard_open(&forest.guard);
}

void forest_count_holding_joiner(int change) {
    /* Seq_cst: pairs with the load in forest_check, as publishing does in wait.c. */
    atomic_fetch_add_explicit(&forest.holding_joiners, change, memory_order_seq_cst);
}

void forest_after_fork(void) {
    poke(forest.holding_joiners, 0);
}

static bool waits_on_a_waiter(const Wait *wait) {
    WaitKind kind = peek(wait->kind);
    if (kind == WAIT_JOIN) return true;
    if (kind != WAIT_MUTEX && kind != WAIT_READ && kind != WAIT_WRITE) return false;
    uint32_t id = 0;
    if (wait->wants.ops) return registry_next_blocked_holder(&id, wait->wants.object);
    const Thread *user = wait_user_of(wait->wants.object);
    return user && wait_is_waiting(user);
}

void forest_check(Thread *self, Wait *wait) {
    /* Seq_cst: pairs with forest_count_holding_joiner. */
    if (!wait->held && !atomic_load_explicit(&forest.holding_joiners, memory_order_seq_cst)) return;
    if (waits_on_a_waiter(wait)) forest_resolve(self);
}

static bool is_mutex(LockRef lock) {
    return lock.object && (!lock.ops || lock.ops->is_mutex);
}

void forest_rule_locked(Chain *chain, Ruling *ruling) {
    const Link *borrower = chain_at(chain, 0);
    if (ruling->lendable && settings.policy == POLICY_LEND) {
        if (chain->length > 1 && is_mutex(borrower->holds)) ruling->conveyor = borrower->holds;
        if (loan_grant_locked(borrower->thread, borrower->wait, chain_at(chain, 1)->thread,
                              ruling->conveyor))
            ruling->outcome = OUTCOME_LOAN;
        return;
    }
    for (size_t i = 0; i < chain->length; i++) {
        Wait *wait = chain->links[i].wait;
        if (!wait || wait->reported) continue;
        wait->reported = true;
        ruling->outcome = OUTCOME_DEADLOCK;
    }
}

void forest_announce(Chain *chain, const Ruling *ruling) {
    if (ruling->outcome != OUTCOME_NOTHING) report_ruling(chain, ruling);
    if (ruling->outcome == OUTCOME_DEADLOCK && settings.policy == POLICY_ABORT) {
        event_finish();
        chain_drop(chain);
        while (local.masked) platform_restore_signals();
        abort();
    }
    chain_drop(chain);
}

static size_t count_waits(const Chain *cycle, WaitKind kind) {
    size_t count = 0;
    for (size_t i = 0; i < cycle->length; i++) count += cycle->links[i].kind == kind;
    return count;
}

static void rule_on_cycle_locked(Chain *cycle, Ruling *ruling) {
    size_t joins = count_waits(cycle, WAIT_JOIN);
    if (joins == cycle->length && joins <= 2) return; /* glibc fails one of them with EDEADLK */
    bool rwlocks = count_waits(cycle, WAIT_READ) + count_waits(cycle, WAIT_WRITE) > 0;
    ruling->reason = joins ? REASON_JOIN : rwlocks ? REASON_RWLOCK : REASON_CYCLE;
    for (size_t i = 0; i < cycle->length && !ruling->lendable; i++) {
        ruling->lendable = link_can_borrow(&cycle->links[i]);
        if (ruling->lendable) cycle->first = i;
    }
    /* A pinned waiter is of no use as a borrower yet; the end of its loan searches again. */
    if (ruling->lendable || count_waits(cycle, WAIT_MUTEX) == 0) forest_rule_locked(cycle, ruling);
}

/* Returns false if it stopped at a cycle that has no borrower. */
static bool resolve_through(Thread *start) {
    bool resolved = true;
    /* One wait can close several cycles: a writer may be waiting for many readers. */
    for (bool again = true; again;) {
        Chain chain;
        Ruling ruling = {0};
        forest_close();
        if (chain_start_locked(&chain, start) && chain_find_cycle_locked(&chain)) {
            rule_on_cycle_locked(&chain, &ruling);
            resolved = ruling.lendable;
        }
        forest_open();
        bool grant_failed =
            ruling.lendable && settings.policy == POLICY_LEND && ruling.outcome != OUTCOME_LOAN;
        again = grant_failed || (ruling.outcome == OUTCOME_LOAN && chain.first != 0);
        forest_announce(&chain, &ruling);
    }
    return resolved;
}

void forest_resolve(Thread *start) {
    if (local.reporting) return;
    platform_block_signals();
    /* A cycle with no borrower can hide others. A search from a waiter that can borrow cannot miss
     * its own. */
    if (!resolve_through(start))
        for (uint32_t id = 1; id <= registry_last_id(); id++) resolve_through(registry_by_id(id));
    platform_restore_signals();
}
