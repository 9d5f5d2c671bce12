#include "deadlock/chain.h"

#include "deadlock/hand_over.h"
#include "deadlock/loan.h"
#include "state/registry.h"

/* The kinds of arrow out of a waiting thread, in the order that they are tried. */
enum { STAGE_HOLDERS, STAGE_WRITERS, STAGE_BORROWERS, STAGE_DONE };

static uint64_t search_serial; /* guarded by the wait graph's guard */

/* The caller does not freeze itself: a SIGSYS handler that locked a mutex would wait for the thaw.
 */
Link link_of(Thread *thread) {
    Link link = {.thread = thread};
    if (thread != local.self)
        link.wait = wait_freeze(thread);
    else if (wait_is_waiting(thread))
        link.wait = load_relaxed(thread->wait);
    if (link.wait) link.kind = load_relaxed(link.wait->kind);
    return link;
}

static void drop_link(const Link *link) {
    if (link->wait && link->thread != local.self) wait_thaw(link->thread);
}

bool chain_push(Chain *chain, Link link) {
    if (chain->length == chain->capacity) {
        size_t capacity = chain->capacity ? chain->capacity * 4 : 4;
        Link *links = arena_try_reserve(capacity * sizeof link);
        if (!links) {
            drop_link(&link);
            return false;
        }
        if (chain->length) memcpy(links, chain->links, chain->length * sizeof link);
        arena_give(chain->links, chain->capacity * sizeof link);
        chain->links = links;
        chain->capacity = capacity;
    }
    chain->links[chain->length++] = link;
    return true;
}

void chain_drop(Chain *chain) {
    for (size_t i = 0; i < chain->length; i++) drop_link(chain_at(chain, i));
    arena_give(chain->links, chain->capacity * sizeof *chain->links);
    *chain = (Chain){.loops_to = NO_LOOP};
}

/* The waiter is frozen, so its mutex exists. The user is read again once that is frozen too:
 *
 *     searcher                 user
 *     reads the user
 *                              unlocks, then waits for something else
 *     freezes it
 *     reads the user again     no longer the same: there is no arrow
 */
static bool next_user(Link *link, Link *next) {
    Lock *lock = link->wait->wants.object;
    Thread *user = link->cursor++ == 0 ? wait_user_of(lock) : NULL;
    if (!user) return false;
    *next = link_of(user);
    if (wait_user_of(lock) != user) {
        drop_link(next);
        return false;
    }
    next->holds = link->wait->wants;
    next->taken_at = load_relaxed(lock->site);
    next->doubtful = hand_over_is_likely(link->wait, next->wait);
    return true;
}

static bool is_tracked_user(const Link *link, Thread *thread, Link *next) {
    LockRef lock = link->wait->wants;
    *next = link_of(thread);
    const TrackedHold *hold =
        tracked_holds_conflict(&thread->tracked_holds, lock.object, wait_kinds[link->kind].access);
    if (!hold || !thread_still_holds(thread, lock, hold) ||
        loan_is_out_locked(thread, lock.object)) {
        drop_link(next);
        return false;
    }
    next->holds = lock;
    next->taken_at = load_relaxed(hold->site);
    next->doubtful = tracked_holds_are_doubtful(lock.object);
    return true;
}

static bool next_blocked_holder(Link *link, Link *next) {
    const void *lock = link->wait->wants.object;
    for (Thread *thread; (thread = registry_next_blocked_holder(&link->cursor, lock));)
        if (is_tracked_user(link, thread, next)) return true;
    return false;
}

static bool any_holder(const Link *link, Link *next) {
    const TrackedHold *hold;
    uint32_t id = 0;
    for (Thread *thread; (thread = registry_next_holder(&id, link->wait->wants.object,
                                                        wait_kinds[link->kind].access, &hold));)
        if (is_tracked_user(link, thread, next)) return true;
    return false;
}

static bool next_joined(Link *link, Link *next) {
    Thread *thread = link->cursor++ == 0 ? registry_by_handle(link->wait->joins) : NULL;
    if (thread) *next = link_of(thread);
    /* The join may be over, and the record or its handle in new hands. */
    if (!thread ||
        (registry_by_handle(link->wait->joins) == thread && wait_is_waiting(link->thread)))
        return thread;
    drop_link(next);
    return false;
}

static bool next_holder(Link *link, Link *next) {
    if (!wait_kind_has_arrows(link->kind)) return false;
    switch (wait_kinds[link->kind].blocker) {
    case BLOCKER_HOLDER:
        return link->wait->wants.ops ? next_blocked_holder(link, next) : next_user(link, next);
    case BLOCKER_THREAD:
        return next_joined(link, next);
    case BLOCKER_SIGNALLER:
    case BLOCKER_BORROWER:
        break;
    }
    return false;
}

/* Only the reader itself can know that it has not been let in ahead of the writer. */
static bool next_writer(Link *link, Link *next) {
    if (link->thread != local.self || !link->wait->turned_away) return false;
    while (link->cursor < registry_last_id()) {
        *next = link_of(registry_by_id(++link->cursor));
        if (next->wait && next->kind == WAIT_WRITE &&
            next->wait->wants.object == link->wait->wants.object)
            return true;
        drop_link(next);
    }
    return false;
}

static bool next_borrower(Link *link, Link *next) {
    LockRef lock;
    Site taken_at;
    Thread *borrower = loan_borrower_locked(link->thread, link->cursor++, &lock, &taken_at);
    if (!borrower) return false;
    link->kind = WAIT_LOAN;
    *next = link_of(borrower);
    next->holds = lock;
    next->taken_at = taken_at;
    return true;
}

/* Yields, one by one, the threads that must all run before the link's thread can. */
static bool next_blocker(Link *link, Link *next) {
    for (; link->wait && link->stage != STAGE_DONE; link->stage++, link->cursor = 0) {
        if (link->stage == STAGE_HOLDERS && next_holder(link, next)) return true;
        if (link->stage == STAGE_WRITERS && next_writer(link, next)) return true;
        if (link->stage == STAGE_BORROWERS && next_borrower(link, next)) return true;
    }
    return false;
}

bool chain_start_locked(Chain *chain, Thread *thread) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    *chain = (Chain){.loops_to = NO_LOOP};
    Link link = link_of(thread);
    if (!link.wait) return false;
    thread->visited = ++search_serial;
    return chain_push(chain, link);
}

static bool extend(Chain *chain, Link next) {
    next.thread->visited = search_serial;
    return chain_push(chain, next);
}

static void close_loop(Chain *chain, const Link *next) {
    chain->loops_to = 0;
    while (chain->links[chain->loops_to].thread != next->thread) chain->loops_to++;
    Link *target = &chain->links[chain->loops_to];
    target->doubtful = next->doubtful;
    if (chain->loops_to == 0) {
        target->holds = next->holds;
        target->taken_at = next->taken_at;
    }
    drop_link(next);
}

bool chain_find_cycle_locked(Chain *chain, bool through_cancellable) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    while (chain->length > 0) {
        Link *last = &chain->links[chain->length - 1], next;
        if (!next_blocker(last, &next)) {
            drop_link(last);
            chain->length--;
            continue;
        }
        /* Another thread may yet unlock a mutex that its holder is re-locking. */
        bool relock = next.thread == last->thread && wait_kinds[last->kind].borrows;
        bool certain = next.wait && !next.doubtful && !relock;
        /* Not even a cancellation takes a lender out of its wait. */
        if (certain && next.wait->cancellable && !through_cancellable &&
            !wait_is_pinned(next.thread)) {
            chain->met_cancellable = true;
            certain = false;
        }
        if (certain && next.thread == chain->links[0].thread) {
            close_loop(chain, &next);
            return true;
        }
        if (certain && next.thread->visited != search_serial)
            extend(chain, next);
        else
            drop_link(&next);
    }
    return false;
}

void chain_follow_locked(Chain *chain) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    for (;;) {
        Link *last = &chain->links[chain->length - 1], next;
        if (last->wait && last->kind == WAIT_GATE) return; /* as good as running */
        if (!next_blocker(last, &next) &&
            !(last->wait && last->wait->wants.ops && any_holder(last, &next)))
            return;
        if (next.thread->visited == search_serial) {
            close_loop(chain, &next);
            return;
        }
        if (!extend(chain, next)) return;
    }
}
