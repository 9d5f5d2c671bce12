#include "guard.h"

enum { CLOSED = 1, CONTENDED = 2, GENERATION_SHIFT = 2, GUARD_SPINS = 100 };

uint32_t fork_generation;

static bool change(Guard *guard, uint32_t from, uint32_t to) {
    /* Acquire: pairs with the release in guard_open_unmasked. */
    return atomic_compare_exchange_strong_explicit(&guard->word, &from, to, memory_order_acquire,
                                                   memory_order_relaxed);
}

void guard_close_unmasked(Guard *guard) {
    uint32_t closed = fork_generation << GENERATION_SHIFT | CLOSED, wanted = closed;
    if (change(guard, 0, closed)) return;
    for (int spins = platform_cpus() > 1 ? GUARD_SPINS : 0;;) {
        uint32_t word = peek(guard->word);
        if ((word & ~(uint32_t)CONTENDED) != closed) {
            if (change(guard, word, wanted)) return;
        } else if (spins > 0) {
            spins--;
            platform_pause();
        } else if (change(guard, word, closed | CONTENDED)) {
            wanted = closed | CONTENDED; /* others may be asleep too */
            platform_wait(&guard->word, wanted, FOREVER);
        }
    }
}

void guard_open_unmasked(Guard *guard) {
    /* Release: pairs with the acquire in change. */
    if (atomic_exchange_explicit(&guard->word, 0, memory_order_release) & CONTENDED)
        platform_wake(&guard->word, 1);
}
