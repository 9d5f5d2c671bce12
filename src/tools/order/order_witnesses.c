#include "tools/order/order_witnesses.h"

#include "base/guard.h"

#define SPAN_BITS ((UINT64_C(1) << BLOCK_SPANS) - 1)

static uint32_t span_in(uint64_t word, int bit) {
    return (uint32_t)(word >> BLOCK_SPANS) * BLOCK_SPANS + (uint32_t)bit;
}

/* Whatever is yet to come and can overlap one of these spans can overlap the later one too. */
static bool all_precede(uint64_t word, uint32_t later) {
    for (uint64_t rest = word & SPAN_BITS; rest; rest &= rest - 1)
        if (!lineage_precedes(span_in(word, __builtin_ctzll(rest)), later)) return false;
    return true;
}

/* Returns WITNESS_WORDS if there is no room. */
static int word_for(const Witnesses *witnesses, uint32_t span) {
    int at = 0;
    for (; at < WITNESS_WORDS; at++) {
        uint64_t word = load_relaxed(witnesses->words[at]);
        if (!word || word >> BLOCK_SPANS == span / BLOCK_SPANS) return at;
    }
    for (at = 0; at < WITNESS_WORDS && !all_precede(load_relaxed(witnesses->words[at]), span);)
        at++;
    return at;
}

void witnesses_add_locked(Witnesses *witnesses, uint32_t span) {
    ASSERT_LOCKED(GUARD_ORDER);
    if (witnesses_have(witnesses, span)) return;
    int at = span == UNKNOWN ? WITNESS_WORDS : word_for(witnesses, span);
    if (at == WITNESS_WORDS) {
        at = 0;
        span = UNKNOWN;
    }
    uint64_t word = load_relaxed(witnesses->words[at]), block = span / BLOCK_SPANS;
    if (word >> BLOCK_SPANS != block) word = block << BLOCK_SPANS;
    store_relaxed(witnesses->words[at], word | UINT64_C(1) << span % BLOCK_SPANS);
}

bool witnesses_next(const Witnesses *witnesses, unsigned *cursor, uint32_t *span) {
    while (*cursor < MOST_WITNESSES) {
        unsigned last = MOST_WITNESSES - 1 - *cursor, at = last / BLOCK_SPANS;
        uint64_t word = load_relaxed(witnesses->words[at]);
        uint64_t rest = word & ((UINT64_C(2) << last % BLOCK_SPANS) - 1);
        int bit = rest ? 63 - __builtin_clzll(rest) : 0;
        *cursor = MOST_WITNESSES - at * BLOCK_SPANS - (unsigned)bit;
        *span = span_in(word, bit);
        if (rest) return true;
    }
    return false;
}
