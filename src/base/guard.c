#include "base/guard.h"

enum { LOCKED = 1, CONTENDED = 2, GENERATION_SHIFT = 2, GUARD_SPINS = 100 };

#define POLITE_NAP (20 * MICROSECOND)

uint32_t fork_generation;

static bool change(Guard *guard, uint32_t from, uint32_t to) {
    /* Acquire: pairs with the release in guard_unlock_unmasked. */
    return atomic_compare_exchange_strong_explicit(&guard->word, &from, to, memory_order_acquire,
                                                   memory_order_relaxed);
}

void guard_lock_unmasked(Guard *guard, GuardRank rank) {
    INVARIANT(local.guards >> (rank == GUARD_CONDITION ? rank + 1 : rank) == 0);
    if (CHECKED_BUILD) local.guards |= 1U << rank;
    uint32_t locked = fork_generation << GENERATION_SHIFT | LOCKED, wanted = locked;
    if (change(guard, 0, locked)) return;
    for (int spins = platform_cpus() > 1 ? GUARD_SPINS : 0;;) {
        uint32_t word = load_relaxed(guard->word);
        if ((word & ~(uint32_t)CONTENDED) != locked) {
            if (change(guard, word, wanted)) return;
        } else if (spins > 0) {
            spins--;
            platform_pause();
        } else if (change(guard, word, locked | CONTENDED)) {
            wanted = locked | CONTENDED; /* others may be asleep too */
            platform_wait(&guard->word, wanted, FOREVER);
        }
    }
}

void guard_lock_politely(Guard *guard, GuardRank rank) {
    for (;; platform_nap_with_signals(POLITE_NAP)) {
        uint32_t locked = fork_generation << GENERATION_SHIFT | LOCKED,
                 word = load_relaxed(guard->word);
        if ((word & ~(uint32_t)CONTENDED) != locked && change(guard, word, locked)) break;
    }
    if (CHECKED_BUILD) local.guards |= 1U << rank;
}

void guard_unlock_unmasked(Guard *guard, GuardRank rank) {
    if (CHECKED_BUILD) local.guards &= ~(1U << rank);
    /* Release: pairs with the acquire in change. */
    if (atomic_exchange_explicit(&guard->word, 0, memory_order_release) & CONTENDED)
        platform_wake(&guard->word, 1);
}
