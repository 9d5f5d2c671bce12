#include "queue/locked_queue.h"

#include <utlist.h>

#include "queue/seat.h"
#include "state/park.h"

/* The last touch of the mutex by its user. */
void queue_set_word_locked(LockedQueue *stay, uint32_t word) {
    ASSERT_LOCKED(GUARD_SHARD);
    stay->reserved = word == WORD_RESERVED;
    /* Release: pairs with the acquire in word_take, and with glibc's. Acquire: pairs with the
     * release in seat_take. */
    uint32_t old = atomic_exchange_explicit(&stay->lock->word, word, memory_order_acq_rel);
    if (old == WORD_GLIBC_WAITS) platform_wake(&stay->lock->word, 1);
    if (old == WORD_GLIBC_WAITS || (old & WORD_SEATED)) seat_wake(stay->lock);
}

bool queue_reserve_locked(LockedQueue *stay, uint32_t *word) {
    ASSERT_LOCKED(GUARD_SHARD);
    if (!word_take(stay->lock, word, WORD_RESERVED)) return false;
    stay->reserved = true;
    return true;
}

/* A waiter of glibc's that met RESERVED now sleeps for a holder that there is not. */
void queue_mend_reservation_locked(LockedQueue *stay) {
    ASSERT_LOCKED(GUARD_SHARD);
    if (unlikely(stay->reserved && load_relaxed(stay->lock->word) == WORD_GLIBC_WAITS))
        queue_set_word_locked(stay, 0);
}

LockedQueue queue_lock(Lock *lock, int64_t now) {
    Shard *shard = table_lock(lock);
    Queue *queue = table_find_locked(shard, lock);
    LockedQueue stay = {lock, shard, queue, NULL, now, queue && queue->reserved, false};
    queue_mend_reservation_locked(&stay);
    return stay;
}

void queue_unlock(const LockedQueue *stay) {
    if (stay->queue) stay->queue->reserved = stay->reserved;
    table_unlock(stay->shard);
    if (stay->to_wake) thread_unpark(stay->to_wake);
}

Waiter *queue_first_locked(const LockedQueue *stay) {
    ASSERT_LOCKED(GUARD_SHARD);
    Waiter *waiter = stay->queue ? stay->queue->waiters : NULL;
    while (waiter && waiter->absent) waiter = waiter->next;
    return waiter;
}

/* A signal handler can fork, and the child's table starts empty. */
bool waiter_is_queued(const Waiter *waiter) {
    return waiter->queued == fork_generation + 1;
}

void queue_add_locked(LockedQueue *stay, Waiter *waiter) {
    ASSERT_LOCKED(GUARD_SHARD);
    if (!stay->queue) {
        stay->queue = table_add_locked(stay->shard, stay->lock);
        if (!stay->queue) return;
        lock_set_flag(stay->lock, FLAG_HAS_QUEUE);
    }
    Waiter *outranked = waiter->priority > 0 ? stay->queue->waiters : NULL;
    while (outranked && outranked->priority >= waiter->priority) outranked = outranked->next;
    DL_PREPEND_ELEM(stay->queue->waiters, outranked, waiter); /* appends if there is none */
    waiter->queued = fork_generation + 1;
    if (!waiter->began) waiter->began = stay->now;
}

void queue_remove_locked(LockedQueue *stay, Waiter *waiter) {
    ASSERT_LOCKED(GUARD_SHARD);
    if (!waiter_is_queued(waiter)) return;
    waiter->queued = 0;
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): it loses track of the list's shape */
    DL_DELETE(stay->queue->waiters, waiter);
    if (stay->queue->waiters) return;
    table_remove_locked(stay->shard, stay->queue);
    stay->queue = NULL;
    lock_clear_flag(stay->lock, FLAG_HAS_QUEUE);
}

void queue_wake_locked(LockedQueue *stay, Waiter *waiter) {
    ASSERT_LOCKED(GUARD_SHARD);
    if (!waiter || waiter->woken) return;
    waiter->woken = true;
    waiter->woken_at = stay->now;
    if (stay->to_wake) thread_unpark(stay->to_wake);
    stay->to_wake = waiter->thread;
}

bool queue_change_user(Lock *lock, uint32_t from, uint32_t to) {
    const uint32_t field = WORD_USER | WORD_HELD_BACK;
    Shard *shard = table_lock(lock);
    uint32_t word = load_relaxed(lock->word);
    while ((word & field) == from && !word_take(lock, &word, (word & ~field) | to)) continue;
    table_unlock(shard);
    return (word & field) == from;
}

void queue_mark_in_cycle(Lock *lock) {
    Shard *shard = table_lock(lock);
    uint32_t word = load_relaxed(lock->word);
    while ((word & WORD_USER) && !word_take(lock, &word, word | WORD_IN_CYCLE)) continue;
    table_unlock(shard);
}

bool queue_has_waiters(Lock *lock) {
    LockedQueue stay = queue_lock(lock, 0);
    queue_unlock(&stay);
    return stay.queue != NULL;
}

void queue_hold_still_locked(Lock *lock) {
    ASSERT_LOCKED(GUARD_SHARD);
    uint32_t word = load_relaxed(lock->word);
    while ((word & WORD_USER) && !word_take(lock, &word, word | WORD_QUEUED)) continue;
}

void queue_swap_hold_locked(Lock *lock, SavedHold *hold) {
    ASSERT_LOCKED(GUARD_SHARD);
    uint32_t word = load_relaxed(lock->word);
    const uint32_t waiters = WORD_QUEUED | WORD_SEATED;
    SavedHold previous = {word & ~waiters, load_relaxed(lock->count), load_relaxed(lock->receipt),
                          load_relaxed(lock->owner), load_relaxed(lock->site)};
    store_relaxed(lock->count, hold->count);
    store_relaxed(lock->receipt, hold->receipt);
    store_relaxed(lock->owner, hold->owner);
    store_relaxed(lock->site, hold->site);
    /* Seq_cst: pairs with the load in wait_user_of. A waiter that has just published either sees
     * the new user, or is seen by the search that follows this. */
    atomic_store_explicit(&lock->word, hold->word | (word & waiters), memory_order_seq_cst);
    *hold = previous;
}
