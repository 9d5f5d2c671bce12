#include "base/key_set.h"

enum { MOST_PROBES = 32 };

/* Relaxed throughout: a key stands alone. */
static bool probe(KeySet set, uint64_t key, bool adds) {
    key |= 1;
    for (uint64_t i = 0; i < MOST_PROBES; i++) {
        _Atomic uint64_t *slot = &set.slots[(key / 2 + i) & (set.size - 1)];
        uint64_t found = load_relaxed(*slot);
        if (!found && (!adds || atomic_compare_exchange_strong_explicit(
                                    slot, &found, key, memory_order_relaxed, memory_order_relaxed)))
            return false;
        if (found == key) return true;
    }
    return false;
}

bool key_set_has(KeySet set, uint64_t key) {
    return probe(set, key, false);
}

bool key_set_add(KeySet set, uint64_t key) {
    return probe(set, key, true);
}
