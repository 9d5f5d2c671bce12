/* A waiter's visits to its queue. */
#include "queue/hand_off.h"
#include "queue/seat.h"
#include "queue/tuning.h"
#include "state/park.h"

/* Boosters aim at one thread, so they must all look again when the user changes. */
static void wake_boosters(LockedQueue *stay) {
    if (!stay->queue || !queue_inherits_priority(stay->lock)) return;
    for (Waiter *waiter = stay->queue->waiters; waiter; waiter = waiter->next)
        queue_wake_locked(stay, waiter);
}

static bool finish_wait(LockedQueue *stay, Waiter *waiter, Wait *wait) {
    if (load_relaxed(wait->granted)) return true;
    if (waiter->absent || !hand_off_take_locked(stay, waiter->thread, waiter)) return false;
    if (!wait_try_end(waiter->thread)) {
        waiter->absent = true; /* pinned just now; no search can act on this brief hold */
        hand_off_locked(stay);
        return false;
    }
    if (stay->queue) stay->queue->served_at = stay->now;
    return true;
}

static Thread *aim_boost(const Lock *lock, const Thread *self) {
    Thread *user = wait_user_of(lock);
    if (!user || user == self || thread_life(user) != LIFE_ALIVE) return NULL;
    thread_aim_boost(user);
    return user;
}

/* Waking a first waiter in vain only slows the thread that overtakes it. So it leaves QUEUED clear
 * and looks again by itself: when it is due, or sooner if that would more than double its wait. */
static int64_t rest_after_loss(const LockedQueue *stay, const Waiter *waiter) {
    if (waiter != queue_first_locked(stay) || !(load_relaxed(stay->lock->word) & WORD_USER))
        return 0;
    /* `now` is old if the thread was preempted on its way here, and then the due time seems far. */
    int64_t due = earlier(hand_off_due_locked(stay, waiter), BARGING_TIME);
    return earlier(stay->now - waiter->began, due);
}

NextStep queue_look(Lock *lock, Waiter *waiter, Wait *wait, int64_t now) {
    NextStep step = {.timeout = FOREVER};
    LockedQueue stay = queue_lock(lock, now);
    seat_move_locked(&stay);
    bool was_woken = waiter->woken;
    waiter->woken = false;
    /* A pinned thread could not use the lock, and its borrower's signaller may need it. */
    waiter->absent = wait_is_pinned(waiter->thread) && !(load_relaxed(lock->word) & WORD_USER);
    if (!waiter_is_queued(waiter)) queue_add_locked(&stay, waiter);
    hand_off_skip_absentee_locked(&stay, waiter->thread);
    step.done = finish_wait(&stay, waiter, wait);
    if (step.done) {
        queue_remove_locked(&stay, waiter);
        wake_boosters(&stay);
    }
    int64_t rest = was_woken && !step.done ? rest_after_loss(&stay, waiter) : 0;
    waiter->resting = rest > 0;
    if (waiter->resting)
        step.timeout = rest;
    else
        hand_off_ensure_locked(&stay);
    const Waiter *first = queue_first_locked(&stay);
    if (!step.done && first && first != waiter && first->woken) step.timeout = hand_off_grace(lock);
    if (!step.done && queue_inherits_priority(lock)) {
        step.boosted = aim_boost(lock, waiter->thread);
        if (step.boosted) step.timeout = BOOST_SLICE;
    }
    if (!step.done && (stay.met_glibc || !waiter_is_queued(waiter))) step.timeout = UNQUEUED_POLL;
    queue_unlock(&stay);
    return step;
}

void queue_leave(Lock *lock, Waiter *waiter) {
    LockedQueue stay = queue_lock(lock, platform_now());
    queue_remove_locked(&stay, waiter);
    hand_off_ensure_locked(&stay);
    queue_unlock(&stay);
}
