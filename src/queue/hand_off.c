#include "queue/hand_off.h"

#include "base/settings.h"
#include "queue/seat.h"
#include "queue/tuning.h"

bool queue_inherits_priority(const Lock *lock) {
    return settings.priority || (load_relaxed(lock->flags) & FLAG_PRIORITY);
}

bool queue_is_strict(const Lock *lock) {
    return settings.fairness == FAIRNESS_FIFO || queue_inherits_priority(lock);
}

/* How long newcomers may still overtake the first waiter. */
int64_t hand_off_due_locked(const LockedQueue *stay, const Waiter *first) {
    ASSERT_LOCKED(GUARD_SHARD);
    if (queue_is_strict(stay->lock)) return 0;
    int64_t own = first->began + BARGING_TIME, spaced = stay->queue->served_at + HAND_OFF_SPACING;
    return (own > spaced ? own : spaced) - stay->now;
}

static bool is_owed(const LockedQueue *stay, const Waiter *first) {
    return hand_off_due_locked(stay, first) <= 0;
}

void hand_off_locked(LockedQueue *stay) {
    ASSERT_LOCKED(GUARD_SHARD);
    Waiter *first = queue_first_locked(stay);
    uint32_t word = first && is_owed(stay, first) ? WORD_RESERVED : 0;
    if (first && (word == WORD_RESERVED || !first->resting)) queue_wake_locked(stay, first);
    queue_set_word_locked(stay, word);
}

/* Restores the rule that a queue is never forgotten: either the word has QUEUED, or the first
 * waiter has been woken (or is resting) and will see to it. The user's fast unlock takes no guard:
 *
 *     waiter                        user
 *     reads the user's bits
 *                                   swaps them for 0, and wakes nobody
 *     fails to add QUEUED
 *     finds 0, and wakes the first  who may be itself; had it added QUEUED, the swap would fail
 */
void hand_off_ensure_locked(LockedQueue *stay) {
    ASSERT_LOCKED(GUARD_SHARD);
    Waiter *first = queue_first_locked(stay);
    uint32_t word = load_relaxed(stay->lock->word);
    if (!first) {
        if (word == WORD_RESERVED) queue_set_word_locked(stay, 0);
        queue_mend_reservation_locked(stay);
        return;
    }
    for (;;) {
        if (word & WORD_USER) {
            if ((word & WORD_QUEUED) || word_take(stay->lock, &word, word | WORD_QUEUED)) return;
        } else if (word != 0 || !queue_is_strict(stay->lock) || queue_reserve_locked(stay, &word)) {
            break;
        }
    }
    stay->met_glibc = word_is_glibcs(word);
    if (!stay->met_glibc || first->thread != local.self) queue_wake_locked(stay, first);
}

int64_t hand_off_grace(const Lock *lock) {
    return queue_is_strict(lock) ? STRICT_GRACE : GRACE;
}

/* Passes over a first waiter that cannot come: a signal handler may be keeping it, and waiting for
 * this very lock or for the thread that wants it. */
void hand_off_skip_absentee_locked(LockedQueue *stay, const Thread *self) {
    ASSERT_LOCKED(GUARD_SHARD);
    Waiter *first = queue_first_locked(stay);
    if (first && first->woken &&
        (first->thread == self || stay->now - first->woken_at >= hand_off_grace(stay->lock)))
        first->absent = true;
}

bool hand_off_take_locked(LockedQueue *stay, const Thread *self, const Waiter *waiter) {
    ASSERT_LOCKED(GUARD_SHARD);
    uint32_t word = load_relaxed(stay->lock->word);
    if (word != 0 && word != WORD_RESERVED) return false;
    if (word == WORD_RESERVED || queue_is_strict(stay->lock)) {
        const Waiter *first = queue_first_locked(stay);
        if (first && first != waiter) return false;
    }
    if (!word_take(stay->lock, &word, self->owner_bits)) return false;
    stay->reserved = false;
    return true;
}

void queue_readmit(Lock *lock, const Thread *thread) {
    LockedQueue stay = queue_lock(lock, platform_now());
    seat_move_locked(&stay);
    for (Waiter *waiter = stay.queue ? stay.queue->waiters : NULL; waiter; waiter = waiter->next)
        if (waiter->thread == thread) waiter->absent = false;
    const Waiter *first = queue_first_locked(&stay);
    uint32_t word = 0;
    if (stay.queue && first && is_owed(&stay, first)) queue_reserve_locked(&stay, &word);
    hand_off_ensure_locked(&stay);
    queue_unlock(&stay);
}

bool queue_try(Thread *self, Lock *lock) {
    LockedQueue stay = queue_lock(lock, platform_now());
    hand_off_skip_absentee_locked(&stay, self);
    bool taken = hand_off_take_locked(&stay, self, NULL);
    hand_off_ensure_locked(&stay);
    queue_unlock(&stay);
    return taken;
}

/* The woken waiter may be stuck behind this thread for a core, and so unable to ask for its turn.
 * If holds are long enough to afford it, this thread sets QUEUED for it when it barges in again. */
static void watch_for_waiter(Thread *self, const LockedQueue *stay) {
    const Waiter *first = queue_first_locked(stay);
    if (!first || first->resting) return;
    if (stay->now - stay->queue->released_at >= LONG_HOLD) {
        self->overtaking = stay->lock;
        self->overtaking_calls = OVERTAKING_CALLS;
    }
    stay->queue->released_at = stay->now;
}

bool queue_release(Thread *self, Lock *lock) {
    LockedQueue stay = queue_lock(lock, platform_now());
    seat_move_locked(&stay);
    bool on_loan = load_relaxed(lock->word) & WORD_BORROWED;
    if (!on_loan) hand_off_locked(&stay);
    watch_for_waiter(self, &stay);
    queue_unlock(&stay);
    return !on_loan;
}
