/* Inheritance locks, with the results of glibc's mutexes. */
#pragma once

#include "state/hooks.h"
#include "state/lock_word.h"

/* These take a mutex of an ordinary kind. */
int mutex_acquire(Request *request);
int mutex_release(Lock *lock, Site site);
int mutex_destroy(Lock *lock, Site site);
void mutex_init(Lock *lock, int32_t kind, uint32_t flags);

/* Around a condition wait, where any order is in order and a conveyor is not held back. */
int mutex_release_for_wait(void *lock, Site site);
int mutex_reacquire_after_wait(void *lock, Site site);

/* The word's WORD_ bits if the caller is inside the mutex; otherwise 0. */
uint32_t mutex_own_bits(const Lock *lock);

/* The fast paths return false, having changed nothing, if the call needs more. The inline ones
 * serve the default type; these two, which every caller of those tries next, serve the rest. */
bool mutex_take_typed(Lock *lock, Site site);
bool mutex_unlock_typed(Lock *lock, Site site);

HOT_INLINE bool mutex_take_as(Lock *lock, Thread *self, uint32_t owner_bits, int32_t kind,
                              Site site) {
    uint32_t word = 0, top = self->ledger.top;
    if (unlikely(!owner_bits || top >= self->ledger.capacity)) return false;
    if (platform_single_threaded()) {
        if (unlikely(load_relaxed(lock->word))) return false;
        store_relaxed(lock->word, owner_bits);
        order_for_handlers();
    } else if (unlikely(!word_take(lock, &word, owner_bits))) {
        return false;
    }
    lock_begin_hold(lock, self, top, kind, site);
    return true;
}

HOT_INLINE bool mutex_take_open(Lock *lock, Thread *self, int32_t kind, Site site) {
    return mutex_take_as(lock, self, hooks_bits_to_take(self, site), kind, site);
}

HOT_INLINE bool mutex_take_fast(Lock *lock, Site site) {
    platform_prefetch_for_write(lock); /* or reading the kind would fetch the line shared */
    Thread *self = local.self;
    return likely(self) && likely(!(load_relaxed(lock->kind) & ~KIND_EXPLICIT)) &&
           mutex_take_open(lock, self, KIND_DEFAULT, site);
}

/* Leaves the ledger to the caller, whose receipt may be stale; but then the word will not match. */
HOT_INLINE bool mutex_unlock_as(Lock *lock, Thread *self, uint32_t owner_bits) {
    uint32_t word = owner_bits;
    if (unlikely(!owner_bits)) return false;
    if (platform_single_threaded()) {
        if (unlikely(load_relaxed(lock->word) != owner_bits)) return false;
        store_relaxed(lock->owner, 0);
        store_relaxed(lock->word, 0);
    } else {
        store_relaxed(lock->owner, 0);
        /* Release: pairs with the acquire in word_take. */
        if (unlikely(!atomic_compare_exchange_strong_explicit(
                &lock->word, &word, 0, memory_order_release, memory_order_relaxed))) {
            if ((word & WORD_USER) == owner_bits || word_is_glibcs(word))
                store_relaxed(lock->owner, load_relaxed(self->tid));
            return false;
        }
    }

    return true;
}

/* Whether the mutex is the newest in the ledger, and of a type that has no owner to check. */
HOT_INLINE bool mutex_is_newest(const Lock *lock, const Thread *self, uint32_t top) {
    return load_relaxed(lock->receipt) == self->ledger.entries[top].receipt;
}

HOT_INLINE bool mutex_unlock_fast(Lock *lock) {
    Thread *self = local.self;
    if (unlikely(!self)) return false;
    uint32_t top = self->ledger.top;
    if (unlikely(!mutex_is_newest(lock, self, top) ||
                 !mutex_unlock_as(lock, self, load_relaxed(self->fast_bits))))
        return false;
    self->ledger.top = top - 1;
    return true;
}
