/* Tells a new lock from the one that had its address before.
 *
 * Every way of making a lock zeroes a word that glibc does not use. The first call stamps its upper
 * bits with a hash of the address, which a lock that was moved or copied no longer matches, and a
 * hash of the call site. */
#pragma once

#include "state/lock_word.h"

#define STAMP_PLACE 0xffff0000U
#define STAMP_ORIGIN 0xff00U
#define STAMP (STAMP_PLACE | STAMP_ORIGIN) /* a mutex's flags lie below */

HOT_INLINE _Atomic uint32_t *stamp_word(void *lock, Access access) {
    if (access == ACCESS_MUTEX) return &((Lock *)lock)->flags;
    return (_Atomic uint32_t *)&((pthread_rwlock_t *)lock)->__data.__pad3;
}

HOT_INLINE uint32_t stamp_place(const void *lock) {
    return ((uint32_t)hash_address(lock) | 1U << 31) & STAMP_PLACE;
}

HOT_INLINE bool is_stamped(void *lock, Access access) {
    /* Acquire: pairs with the release in stamp. */
    uint32_t word = atomic_load_explicit(stamp_word(lock, access), memory_order_acquire);
    return (word & STAMP_PLACE) == stamp_place(lock);
}

/* Returns false if another thread did it first. */
static inline bool stamp(void *lock, Access access, Site site) {
    _Atomic uint32_t *word = stamp_word(lock, access);
    uint32_t wanted = stamp_place(lock) | ((uint32_t)hash_address(site) & STAMP_ORIGIN);
    for (uint32_t seen = load_relaxed(*word); (seen & STAMP_PLACE) != stamp_place(lock);)
        /* Release: pairs with the acquire in is_stamped. */
        if (atomic_compare_exchange_weak_explicit(word, &seen, (seen & ~STAMP) | wanted,
                                                  memory_order_release, memory_order_relaxed))
            return true;
    return false;
}
