/* The spans that have made an edge. Written under the order guard, and read without it too. */
#pragma once

#include "tools/order/order_lineage.h"

/* A word has a bit for each span of one block, and the block's number above them. */
enum { WITNESS_WORDS = 4, BLOCK_SPANS = 48, MOST_WITNESSES = WITNESS_WORDS * BLOCK_SPANS };

typedef struct {
    _Atomic uint64_t words[WITNESS_WORDS];
} Witnesses;

/* UNKNOWN is a witness, in the first word, once there have been more than fit. It stands for all.
 */
HOT_INLINE bool witness_word_has(uint64_t word, uint32_t span) {
    return word >> BLOCK_SPANS == span / BLOCK_SPANS && (word >> span % BLOCK_SPANS & 1);
}

HOT_INLINE bool witnesses_have(const Witnesses *witnesses, uint32_t span) {
    for (int i = 0; i < WITNESS_WORDS; i++)
        if (witness_word_has(load_relaxed(witnesses->words[i]), span)) return true;
    return witness_word_has(load_relaxed(witnesses->words[0]), UNKNOWN);
}

void witnesses_add_locked(Witnesses *witnesses, uint32_t span);

/* Steps through them, the latest first, from a `*cursor` of 0. */
bool witnesses_next(const Witnesses *witnesses, unsigned *cursor, uint32_t *span);
