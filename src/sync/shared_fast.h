/* An uncontended call on a process-shared mutex of the normal type, which stays glibc's. These
 * write what glibc's own functions would, in a layout that processes must agree on and so is fixed.
 * They spare the jump to glibc, which pays for counting the call. */
#pragma once

#include "state/lock_word.h"

/* The count of the calls from this place, if the mutex is of that type and has this word. */
HOT_INLINE _Atomic uint64_t *shared_find_count(const Lock *lock, const Thread *self, uint32_t word,
                                               Site site) {
    if ((load_relaxed(lock->kind) & ~KIND_EXPLICIT) != KIND_SHARED ||
        unlikely(!self || load_relaxed(lock->word) != word))
        return NULL;
    return repeat_find(&self->repeats, REPEAT_FORWARDED, site);
}

/* glibc counts the holder in the field that has our condition waiters. */
HOT_INLINE void shared_set_holder(Lock *lock, int32_t tid, uint32_t users) {
    store_relaxed(lock->owner, tid);
    store_relaxed(lock->cond_waiters, users);
}

/* Each changes nothing if it returns false. */
HOT_INLINE bool shared_take_fast(Lock *lock, Site site) {
    const Thread *self = local.self;
    uint32_t word = 0;
    _Atomic uint64_t *count = shared_find_count(lock, self, word, site);
    /* The fast path is closed across a fork, while `tid` may be the parent's. */
    if (!count ||
        unlikely(!load_relaxed(self->fast_bits) || !word_take(lock, &word, WORD_GLIBC_HELD)))
        return false;
    repeat_add(count);
    shared_set_holder(lock, load_relaxed(self->tid), load_relaxed(lock->cond_waiters) + 1);
    return true;
}

HOT_INLINE bool shared_unlock_fast(Lock *lock, Site site) {
    uint32_t word = WORD_GLIBC_HELD;
    _Atomic uint64_t *count = shared_find_count(lock, local.self, word, site);
    if (!count) return false;
    int32_t holder = load_relaxed(lock->owner);
    uint32_t users = load_relaxed(lock->cond_waiters);
    shared_set_holder(lock, 0, users - 1);
    /* Release: pairs with word_take, and with the acquire in glibc's lock functions. */
    if (unlikely(!atomic_compare_exchange_strong_explicit(
            &lock->word, &word, 0, memory_order_release, memory_order_relaxed))) {
        shared_set_holder(lock, holder, users);
        return false;
    }
    repeat_add(count);
    return true;
}
