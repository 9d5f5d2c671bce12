#include "queue/seat.h"

#include "queue/tuning.h"
#include "state/park.h"

static Thread *occupant(const void *lock) {
    /* Acquire: pairs with the release in seat_take, for the thread's `seated`. */
    return atomic_load_explicit(table_seat(lock), memory_order_acquire);
}

static bool replace_occupant(const void *lock, Thread *from, Thread *to) {
    /* Acquire-release: pairs with itself and with occupant. */
    return atomic_compare_exchange_strong_explicit(table_seat(lock), &from, to,
                                                   memory_order_acq_rel, memory_order_acquire);
}

static bool is_simply_held(uint32_t word) {
    return (word & WORD_USER) && !(word & ~(WORD_USER | WORD_SEATED));
}

/* The seat comes before the flag, and the release reads them the other way round:
 *
 *     waiter                        user
 *     takes the seat
 *                                   frees the word, and wakes nobody
 *     fails to add SEATED           so it does not sleep
 *     ---------------------------------------------------------------------
 *     takes the seat, adds SEATED
 *                                   frees the word, and finds SEATED
 *                                   wakes the seat's occupant; if that is another, or nobody, the
 *                                   waiter has got up or been moved
 */
bool seat_take(Lock *lock, Waiter *waiter) {
    Thread *self = waiter->thread;
    uint32_t word = load_relaxed(lock->word);
    if (!is_simply_held(word) || (load_relaxed(lock->flags) & FLAG_HAS_QUEUE) || occupant(lock))
        return false;
    waiter->began = platform_now();
    store_relaxed(self->seated.lock, lock);
    store_relaxed(self->seated.since, waiter->began);
    store_relaxed(self->seated.waiter, waiter);
    if (!replace_occupant(lock, NULL, self)) return false;
    /* Release: pairs with the acquires in seat_release and queue_set_word_locked. */
    return atomic_compare_exchange_strong_explicit(&lock->word, &word, word | WORD_SEATED,
                                                   memory_order_release, memory_order_relaxed);
}

bool seat_leave(const Lock *lock, const Waiter *waiter) {
    Thread *self = waiter->thread;
    return load_relaxed(self->seated.waiter) == waiter && replace_occupant(lock, self, NULL);
}

void seat_wake(const Lock *lock) {
    Thread *thread = occupant(lock);
    if (thread) thread_unpark(thread);
}

/* A hint: it decides only whether the waiter may be overtaken. */
static bool is_newly_seated(const Lock *lock) {
    const Thread *thread = occupant(lock);
    return thread && platform_now() - load_relaxed(thread->seated.since) < BARGING_TIME;
}

uint32_t seat_release(Lock *lock) {
    uint32_t word = load_relaxed(lock->word);
    if (!is_simply_held(word) || ((word & WORD_SEATED) && !is_newly_seated(lock))) return 0;
    /* Release: pairs with word_take. Acquire: pairs with the release in seat_take. */
    bool freed = atomic_compare_exchange_strong_explicit(
        &lock->word, &word, 0, memory_order_acq_rel, memory_order_relaxed);
    return freed ? word : 0;
}

void seat_move_locked(LockedQueue *stay) {
    ASSERT_LOCKED(GUARD_SHARD);
    Thread *thread = occupant(stay->lock);
    if (!thread || load_relaxed(thread->seated.lock) != stay->lock ||
        !replace_occupant(stay->lock, thread, NULL))
        return;
    /* From here it needs this guard to leave its wait. But it may have sat down again meanwhile,
     * for another of the shard's mutexes; then it must queue itself, as when there is no memory. */
    Waiter *waiter = load_relaxed(thread->seated.waiter);
    if (load_relaxed(thread->seated.lock) == stay->lock) queue_add_locked(stay, waiter);
    if (!waiter_is_queued(waiter))
        thread_unpark(thread);
    else if (thread != local.self && !(load_relaxed(stay->lock->word) & WORD_SEATED))
        queue_wake_locked(stay, waiter); /* a release has woken it already: start its grace */
}
