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

/* The fast paths return false, having changed nothing, if the call needs more. The inline ones
 * serve the default type; these two, which every caller of those tries next, serve the rest. */
bool lock_take_typed(Lock *lock, Site site);
bool lock_unlock_typed(Lock *lock, Site site);

HOT_INLINE bool lock_take_marked(Lock *lock, Thread *self, uint32_t mark, int32_t kind, Site site) {
    uint32_t word = 0;
    if (unlikely(!mark)) return false;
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

HOT_INLINE bool lock_take_as(Lock *lock, Thread *self, int32_t kind, Site site) {
    return lock_take_marked(lock, self, peek(self->fast_mark), kind, site);
}

HOT_INLINE bool lock_take_fast(Lock *lock, Site site) {
    platform_prefetch_for_write(lock); /* or reading the kind would fetch the line shared */
    Thread *self = local.self;
    return likely(self) && likely(!(peek(lock->kind) & ~KIND_EXPLICIT)) &&
           lock_take_as(lock, self, KIND_DEFAULT, site);
}

/* For a mutex whose receipt is `top`. That may be stale, but then the word will not match. */
HOT_INLINE bool lock_unlock_marked(Lock *lock, Thread *self, uint32_t mark, uint64_t top) {
    uint32_t word = mark;
    if (unlikely(!mark)) return false;
    if (platform_single_threaded()) {
        if (unlikely(peek(lock->word) != mark)) return false;
        poke(lock->owner, 0);
        poke(lock->word, 0);
    } else {
        poke(lock->owner, 0);
        /* Release: pairs with the acquire in word_take. */
        if (unlikely(!atomic_compare_exchange_strong_explicit(
                &lock->word, &word, 0, memory_order_release, memory_order_relaxed))) {
            if ((word & WORD_USER) == mark || word_is_glibcs(word))
                poke(lock->owner, peek(self->tid));
            return false;
        }
    }
    self->ledger.top = top - 1;
    return true;
}

HOT_INLINE bool lock_unlock_top(Lock *lock, Thread *self, uint64_t top) {
    return lock_unlock_marked(lock, self, peek(self->fast_mark), top);
}

HOT_INLINE bool lock_unlock_fast(Lock *lock) {
    Thread *self = local.self;
    if (unlikely(!self)) return false;
    uint64_t top = self->ledger.top;
    return likely(peek(lock->receipt) == top) && lock_unlock_top(lock, self, top);
}

#endif
