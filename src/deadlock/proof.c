#include "deadlock/proof.h"

#include "base/settings.h"
#include "deadlock/chain.h"
#include "deadlock/stall_task.h"
#include "queue/table.h"
#include "state/registry.h"

/* A failed proof is not tried again so soon, however many waiters ask. */
#define REST_PER_THREAD (10 * MICROSECOND)

/* When a wait counts as long if stalls are never reported. */
#define SILENT_PATIENCE (2 * SECOND)

static _Atomic int64_t rest_until;

static bool tracked_lock_is_held(const Link *link) {
    LockRef lock = link->wait->wants;
    if (tracked_holds_are_doubtful(lock.object)) return false;
    bool yields = lock.ops->traits(lock.object) & TRAIT_PREFERS_WRITERS;
    Access access = yields ? ACCESS_WRITE : wait_kinds[link->kind].access;
    const TrackedHold *hold;
    uint32_t id = 0;
    for (Thread *thread; (thread = registry_next_holder(&id, lock.object, access, &hold));)
        if (thread_still_holds(thread, lock, hold)) return true;
    return false;
}

/* A waiter puts its owner bits in the word just before it stops waiting, both under the shard's
 * guard. Between the two it would pass for a thread that is re-locking its own mutex. */
static bool mutex_is_held(const Lock *lock) {
    Shard *shard = table_lock(lock);
    bool held = wait_user_of(lock) != NULL;
    table_unlock(shard);
    return held;
}

/* Given that no other thread runs. */
static bool is_stuck(const Link *link) {
    if (wait_is_pinned(link->thread)) return true;
    if (wait_kinds[link->kind].timed) return false;
    if (link->wait->cancellable && load_relaxed(link->thread->cancelled)) return false;
    switch (wait_kinds[link->kind].blocker) {
    case BLOCKER_HOLDER:
        return link->wait->wants.ops ? tracked_lock_is_held(link)
                                     : mutex_is_held(link->wait->wants.object);
    case BLOCKER_THREAD:
        return registry_by_handle(link->wait->joins) != NULL;
    case BLOCKER_SIGNALLER:
        if (link->kind == WAIT_SEMAPHORE) return false; /* signal handlers often post one */
        if (link->kind == WAIT_BARRIER) /* only the kernel knows that it has not been let go */
            return task_sleeps_in(load_relaxed(link->thread->tid), link->wait->wants.object,
                                  sizeof(pthread_barrier_t));
        return !load_relaxed(*link->wait->pending);
    case BLOCKER_BORROWER:
        break;
    }
    return false;
}

uint64_t prove_all_waiting(void) {
    int64_t now = platform_now();
    if (now < load_relaxed(rest_until)) return 0;
    Chain all = {0};
    uint64_t fingerprint = 0;
    for (uint32_t id = 1; id <= registry_last_id(); id++) {
        Thread *thread = registry_by_id(id);
        if (thread_life(thread) != LIFE_ALIVE) continue;
        Link link = link_of(thread);
        if (!link.wait) continue; /* the kernel's count settles whether it still exists */
        if (!chain_push(&all, link)) continue;
        fingerprint = hash_mix(fingerprint, (uint64_t)id << 32 | load_relaxed(thread->wait_serial));
    }
    /* Frozen threads cannot start new ones, so this count includes every thread that could run. */
    bool proved = platform_thread_count() == all.length;
    for (size_t i = 0; proved && i < all.length; i++) proved = is_stuck(&all.links[i]);
    for (size_t i = 0; proved && i < all.length; i++) proved = wait_is_waiting(all.links[i].thread);
    if (!proved) store_relaxed(rest_until, now + (int64_t)all.length * REST_PER_THREAD);
    chain_drop(&all);
    return proved ? fingerprint | 1 : 0;
}

bool proof_confirm(StallTimer *timer, int64_t now) {
    uint64_t proof = prove_all_waiting();
    if (proof != timer->proof) timer->proved_at = now;
    timer->proof = proof;
    return proof && now - timer->proved_at >= PROOF_CONFIRM_INTERVAL;
}

int64_t proof_patience(void) {
    return settings.stall_after == DURATION_NEVER ? SILENT_PATIENCE : settings.stall_after;
}
