/* Inheritance locks, with the results of glibc's mutexes. */
#ifndef INHERIT_LOCK_H
#define INHERIT_LOCK_H

#include "lock_word.h"

typedef enum { ATTEMPT_WAIT, ATTEMPT_TRY } Attempt;

/* These take a mutex of an ordinary kind. A NULL deadline never comes. */
int lock_acquire(Lock *lock, Attempt attempt, const Deadline *deadline, Site site);
int lock_release(Lock *lock, Site site);
int lock_destroy(Lock *lock, Site site);
void lock_init(Lock *lock, int32_t kind, uint32_t marks);

/* Around a condition wait, where any order is in order and a conveyor is not held back. */
int lock_release_for_wait(void *lock, Site site);
int lock_reacquire_after_wait(void *lock, Site site);

/* The word's flags if the caller is inside the mutex; otherwise 0. */
uint32_t lock_own_flags(const Lock *lock);

/* The rest of lock_unlock_fast, when the word has flags. */
void lock_unlock_flagged(Lock *lock);

/* The fast paths return false, having changed nothing, if the call needs more. */
HOT_INLINE bool lock_take_fast(Lock *lock, Site site) {
    Thread *self = local.self;
    if (unlikely(!self)) return false;
    uint32_t mark = peek(self->fast_mark), word = 0;
    int32_t kind = peek(lock->kind);
    if (unlikely(!mark || (kind & ~KIND_ORDINARY))) return false;
    if (unlikely(kind == KIND_RECURSIVE) && !peek(lock->site))
        return false; /* process_notice_clone */
    if (unlikely(kind == KIND_RECURSIVE) && peek(lock->owner) == peek(self->tid)) {
        uint32_t count = peek(lock->count);
        if ((peek(lock->word) & WORD_USER) != mark || count == UINT32_MAX) return false;
        poke(lock->count, count + 1);
        return true;
    }
    if (platform_single_threaded()) {
        if (unlikely(peek(lock->word))) return false;
        poke(lock->word, mark);
        order_for_handlers();
    } else if (unlikely(!word_take(lock, &word, mark))) {
        return false;
    }
    lock_begin_hold(lock, self, kind, site);
    return true;
}

HOT_INLINE bool lock_unlock_fast(Lock *lock) {
    Thread *self = local.self;
    if (unlikely(!self)) return false;
    uint32_t mark = peek(self->fast_mark), depth = self->ledger.depth;
    if (unlikely(!mark || (peek(lock->kind) & ~KIND_ORDINARY))) return false;
    if (unlikely(peek(lock->owner) != peek(self->tid))) return false;
    uint32_t count = peek(lock->count);
    if (unlikely(count > 1)) {
        poke(lock->count, count - 1);
        return true;
    }
    if (unlikely(peek(lock->depth) != depth || depth <= self->ledger.floor)) return false;
    if (unlikely(count)) poke(lock->count, 0);
    poke(lock->owner, 0);
    self->ledger.depth = depth - 1;
    if (platform_single_threaded() && likely(peek(lock->word) == mark)) {
        order_for_handlers();
        poke(lock->word, 0);
        return true;
    }
    /* Release: pairs with the acquire in word_take. */
    if (unlikely(!atomic_compare_exchange_strong_explicit(
            &lock->word, &mark, 0, memory_order_release, memory_order_relaxed)))
        lock_unlock_flagged(lock);
    return true;
}

#endif
