/* What a lock call can do with the mutex and the ledger alone. Each changes nothing if the call
 * needs more. They make no calls, so their callers need no stack frame. */
#pragma once

#include "state/hooks.h"
#include "state/lock_word.h"

typedef enum {
    TAKE_DONE,
    TAKE_BUSY,     /* another thread holds it; see mutex_await */
    TAKE_DECLINED, /* for any other reason */
} Take;

HOT_INLINE Take mutex_take_as(Lock *lock, Thread *self, uint32_t owner_bits, int32_t kind,
                              Site site) {
    uint32_t word = 0;
    LedgerEntry *newest = self->ledger.newest;
    if (unlikely(!owner_bits || !newest->above)) return TAKE_DECLINED;
    if (platform_single_threaded()) {
        if (unlikely(load_relaxed(lock->word))) return TAKE_DECLINED;
        store_relaxed(lock->word, owner_bits);
        order_for_handlers();
    } else if (unlikely(!word_take(lock, &word, owner_bits))) {
        return (word & WORD_USER) && (word & WORD_USER) != owner_bits ? TAKE_BUSY : TAKE_DECLINED;
    }
    lock_begin_hold(lock, self, newest, kind, site);
    return TAKE_DONE;
}

HOT_INLINE Take mutex_take_open(Lock *lock, Thread *self, int32_t kind, Site site) {
    return mutex_take_as(lock, self, hooks_bits_to_take(self, site), kind, site);
}

HOT_INLINE Take mutex_take_fast(Lock *lock, Site site) {
    platform_prefetch_for_write(lock); /* or reading the kind would fetch the line shared */
    Thread *self = local.self;
    if (unlikely(!self) || unlikely(!lock_is_default(lock))) return TAKE_DECLINED;
    return mutex_take_open(lock, self, KIND_DEFAULT, site);
}

/* Whether the thread holds a mutex of a type that checks its owner. */
HOT_INLINE bool mutex_is_own(const Lock *lock, const Thread *self) {
    return load_relaxed(lock->owner) == load_relaxed(self->tid) &&
           (load_relaxed(lock->word) & (WORD_USER | WORD_HELD_BACK)) == self->owner_bits;
}

HOT_INLINE Take mutex_take_typed(Lock *lock, Site site) {
    Thread *self = local.self;
    int32_t kind = load_relaxed(lock->kind);
    if (unlikely(!self)) return TAKE_DECLINED;
    if (kind == KIND_ERRORCHECK) return mutex_take_open(lock, self, KIND_ERRORCHECK, site);
    if (kind == KIND_ADAPTIVE) return mutex_take_open(lock, self, KIND_DEFAULT, site);
    if (kind != KIND_RECURSIVE) return TAKE_DECLINED;
    if (!mutex_is_own(lock, self)) /* with no site it is new: see process_check_clone */
        return likely(load_relaxed(lock->site)) ? mutex_take_open(lock, self, KIND_RECURSIVE, site)
                                                : TAKE_DECLINED;
    uint32_t count = load_relaxed(lock->count) + 1;
    if (unlikely(count == 0 || !load_relaxed(self->fast_bits))) return TAKE_DECLINED;
    store_relaxed(lock->count, count);
    return TAKE_DONE;
}

/* Whether a trylock must fail. A thread that holds nothing cannot be part of a livelock. */
HOT_INLINE bool mutex_refuses_fast(const Lock *lock) {
    Thread *self = local.self;
    uint32_t word = load_relaxed(lock->word);
    if (!(word & WORD_USER) ||
        unlikely(!self || (word & WORD_USER) == self->owner_bits || !lock_is_ordinary(lock)))
        return false;
    if (likely(!thread_may_hold_locks(self) && load_relaxed(self->fast_bits))) return true;
    if (!self->streak.unnoted) return false;
    self->streak.unnoted--;
    return true;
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

HOT_INLINE bool mutex_unlock_newest(Lock *lock, Thread *self, const _Atomic uint32_t *bits) {
    LedgerEntry *newest = self->ledger.newest;
    /* A type that has an owner to check never matches. */
    if (unlikely(load_relaxed(lock->receipt) != newest->receipt ||
                 !mutex_unlock_as(lock, self, load_relaxed(*bits))))
        return false;
    self->ledger.newest = newest - 1;
    return true;
}

HOT_INLINE bool mutex_unlock_fast(Lock *lock) {
    Thread *self = local.self;
    return likely(self) && mutex_unlock_newest(lock, self, &self->fast_bits);
}

/* The newest but one, as std::scoped_lock and hand-over-hand locking do every time. */
HOT_INLINE bool mutex_unlock_second(Lock *lock, Site site) {
    Thread *self = local.self;
    if (unlikely(!self)) return false;
    LedgerEntry *newest = self->ledger.newest;
    if (newest->below < 2 || load_relaxed(lock->receipt) != newest[-1].receipt ||
        unlikely(!newest->lock))
        return false;
    _Atomic uint64_t *count = repeat_find(&self->repeats, REPEAT_OUT_OF_ORDER, site);
    if (unlikely(!count || !mutex_unlock_as(lock, self, load_relaxed(self->fast_bits))))
        return false;
    repeat_add(count);
    ledger_move(newest - 1, newest);
    self->ledger.newest = newest - 1;
    return true;
}

HOT_INLINE bool mutex_unlock_typed(Lock *lock) {
    Thread *self = local.self;
    if ((uint32_t)load_relaxed(lock->kind) - KIND_RECURSIVE > KIND_ERRORCHECK - KIND_RECURSIVE ||
        unlikely(!self || !mutex_is_own(lock, self)))
        return false;
    uint32_t bits = load_relaxed(self->fast_bits), count = load_relaxed(lock->count);
    LedgerEntry *newest = self->ledger.newest;
    if (unlikely(!bits)) return false;
    if (count > 1) {
        store_relaxed(lock->count, count - 1);
        return true;
    }
    if (unlikely(lock_receipt(lock) != newest->receipt)) return false;
    store_relaxed(lock->count, 0);
    if (unlikely(!mutex_unlock_as(lock, self, bits))) {
        store_relaxed(lock->count, count);
        return false;
    }
    self->ledger.newest = newest - 1;
    return true;
}
