#include "deadlock/stall.h"

#include <stdlib.h>

#include "base/settings.h"
#include "deadlock/cancellable.h"
#include "deadlock/proof.h"
#include "deadlock/report_hang.h"
#include "deadlock/rescue.h"
#include "deadlock/stall_record.h"
#include "deadlock/stall_root.h"
#include "state/registry.h"
#include "trace/event.h"

#define SHORTEST_INTERVAL MILLISECOND
#define LONGEST_INTERVAL SECOND
#define LONGEST_DECLINE (2 * SECOND)

/* How long before a report the CPU time of the chain's root is first read. */
#define LONGEST_CPU_WATCH (200 * MILLISECOND)

static void add_sleeper(Chain *chain, const void *cond) {
    for (uint32_t id = 1; id <= registry_last_id(); id++) {
        Thread *thread = registry_by_id(id);
        Link link = thread == local.self ? (Link){0} : link_of(thread);
        if (!link.wait) continue;
        if (link.kind != WAIT_DESTROY && link.wait->wants.object == cond && link.wait->pending &&
            !load_relaxed(*link.wait->pending)) {
            chain_push(chain, link);
            return;
        }
        wait_thaw(thread);
    }
}

static void add_user(Chain *chain, LockRef lock) {
    Thread *user = wait_user_of(lock.object);
    if (!user) return;
    Link link = link_of(user);
    link.holds = lock;
    link.taken_at = load_relaxed(((const Lock *)lock.object)->site);
    chain_push(chain, link);
}

/* Two waits are arrows to a reader, though not to a search. */
static void lengthen_for_report(Chain *chain) {
    Link last = chain->links[chain->length - 1];
    if (!last.wait) return;
    if (last.kind == WAIT_DESTROY) add_sleeper(chain, last.wait->wants.object);
    if (chain->length == 1 && last.kind == WAIT_TIMED_MUTEX) add_user(chain, last.wait->wants);
}

static int64_t sample_after(void) {
    int64_t report_after = earlier(settings.stall_after, settings.abort_after);
    if (!event_is_wanted() || report_after == DURATION_NEVER) return DURATION_NEVER;
    return report_after - earlier(report_after / 2, LONGEST_CPU_WATCH);
}

/* One thread does it, so that no other ends the process under its report. */
static bool is_first_to_abort(void) {
    static _Atomic uint32_t aborted; /* 1 + the fork generation */
    /* Relaxed: it orders nothing. */
    return atomic_exchange_explicit(&aborted, fork_generation + 1, memory_order_relaxed) !=
           fork_generation + 1;
}

static _Noreturn void give_up(Chain *chain, Reason reason, int64_t waited) {
    report_abort(chain, reason, waited);
    event_finish();
    chain_drop(chain);
    while (local.masked) platform_restore_signals();
    abort();
}

/* `known`: the wait is part of a deadlock that has been reported. */
static void report(Chain *chain, Reason reason, bool known, int64_t waited) {
    StallTimer *timer = &chain->links[0].wait->timer;
    bool has_cause = reason != REASON_RUNNING && reason != REASON_DEADLOCK;
    bool stalls =
        waited >= settings.stall_after && (!timer->stalled || (has_cause && !timer->has_cause));
    bool aborts = waited >= settings.abort_after;
    if (!stalls && !aborts) {
        if (!timer->sampled && waited >= sample_after()) stall_root_sample(chain, timer);
        return;
    }
    timer->stalled = true;
    timer->has_cause |= has_cause;
    if (aborts && !is_first_to_abort()) return;
    lengthen_for_report(chain);
    if (!known) report_stall(chain, reason, waited);
    if (aborts) give_up(chain, reason, waited);
}

/* The time for which our own gates have held up the chain is not the program's fault. Returns
 * whether the wait starts afresh. */
static bool excuse(const Chain *chain, StallTimer *timer, int64_t waited) {
    int64_t until = 0;
    for (size_t i = 1; i < chain->length; i++) {
        int64_t gated = load_relaxed(chain->links[i].thread->gated_until);
        if (gated > until && thread_life(chain->links[i].thread) == LIFE_ALIVE) until = gated;
    }
    if (until <= timer->began || timer->stalled) return false;
    timer->began = earlier(until, timer->began + waited);
    timer->sampled = false;
    return true;
}

static void inspect(Thread *self, Wait *wait, int64_t waited) {
    StallTimer *timer = &wait->timer;
    bool may_report =
        waited >= earlier(sample_after(), settings.stall_after) || waited >= settings.abort_after;
    if (!may_report && !wait_kinds[load_relaxed(wait->kind)].borrows && !wait_is_pinned(self))
        return;
    Chain chain;
    platform_block_signals();
    wait_graph_lock();
    Diagnosis diagnosis = diagnose_locked(&chain, self);
    bool known = wait->reported;
    wait_graph_unlock();
    bool excused = diagnosis.reason == REASON_RUNNING && excuse(&chain, timer, waited);
    if (chain.length > 0 && !excused) report(&chain, diagnosis.reason, known, waited);
    if (!excused) timer->sampled = waited >= sample_after();
    chain_drop(&chain);
    if (timer->reports) stall_record_continue(timer, waited);
    /* A search stops at its first cycle, and one that it could not lend to may have hidden this. */
    /* A replay that has left its schedule can close a cycle in which nobody was to borrow. */
    if (diagnosis.reason == REASON_DEADLOCK && waited >= LONGEST_DECLINE &&
        waited >= proof_patience())
        store_relaxed(self->declines_loans, false);
    if (diagnosis.reason == REASON_DEADLOCK && !known) wait_graph_resolve(self);
    if (diagnosis.cure != CURE_NONE) rescue(self, wait, &diagnosis, waited);
    platform_restore_signals();
}

/* It is a time waited, not a time of day, so that DURATION_NEVER cannot overflow it. */
static int64_t next_milestone(int64_t waited) {
    const int64_t milestones[] = {sample_after(), rescue_proof_after(), settings.stall_after,
                                  settings.rescue_after, settings.abort_after};
    int64_t next = DURATION_NEVER;
    for (size_t i = 0; i < sizeof milestones / sizeof *milestones; i++)
        if (waited < milestones[i]) next = earlier(next, milestones[i]);
    return next;
}

static void start(Wait *wait, int64_t now, bool timed) {
    StallTimer *timer = &wait->timer;
    timer->began = now;
    timer->interval = SHORTEST_INTERVAL;
    timer->started = true;
    timer->eager = !timed && rescue_remembers(wait->site);
    timer->due = timed ? settings.abort_after : timer->eager ? 0 : next_milestone(-1);
}

int64_t stall_check(Thread *self, Wait *wait, int64_t now) {
    StallTimer *timer = &wait->timer;
    bool timed = wait_kinds[load_relaxed(wait->kind)].timed;
    if (local.reporting || (timed && settings.abort_after == DURATION_NEVER))
        return LONGEST_INTERVAL;
    int64_t poll = earlier(cancellable_check(self, wait, now), LONGEST_INTERVAL);
    if (load_relaxed(wait->granted)) return 0;
    if (!timer->started) start(wait, now, timed);
    int64_t waited = now - timer->began;
    if (waited >= timer->due) {
        inspect(self, wait, waited);
        waited = now - timer->began;
        timer->due = earlier(waited + timer->interval, next_milestone(waited));
        timer->interval = earlier(timer->interval * 2, LONGEST_INTERVAL);
    }
    return earlier(timer->due - waited, poll);
}

void stall_end(Wait *wait) {
    stall_record_close(&wait->timer, platform_now() - wait->timer.began);
}

int64_t stall_time_to_abort(const Wait *wait) {
    if (settings.abort_after >= FOREVER / 2 || !wait->timer.started) return FOREVER;
    int64_t left = settings.abort_after - (platform_now() - wait->timer.began);
    return left > SHORTEST_INTERVAL ? left : SHORTEST_INTERVAL;
}
