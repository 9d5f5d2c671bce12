/* How many mutexes a thread holds, and in what order.
 *
 * Each held mutex stores its own depth, so an in-order unlock is a decrement. An out-of-order
 * unlock leaves a hole, which is skipped when the depth comes down to it. */
#ifndef INHERIT_LEDGER_H
#define INHERIT_LEDGER_H

#include "atomics.h"

enum { LEDGER_NAMED = 8, LEDGER_INLINE_HOLES = 4 };

/* A run of released depths that ends at `top`. A length of 0 marks an empty slot. */
typedef struct {
    uint32_t top, length;
} Hole;

typedef struct LedgerMail LedgerMail;

/* All but `mail` belongs to the ledger's thread. Depths wrap around harmlessly. */
typedef struct {
    uint32_t depth;
    uint32_t floor; /* an unlock at or below this depth may uncover a hole */
    /* The outermost mutexes, only ever for reports. Deeper ones share the last entry. */
    struct {
        const void *lock;
        Site site;
    } named[LEDGER_NAMED + 1];
    uint32_t released; /* the sum of the holes' lengths */
    uint32_t hole_count, hole_slots;
    Hole *holes; /* an open-addressed table keyed by `top`; NULL means `inline_holes` */
    Hole inline_holes[LEDGER_INLINE_HOLES];
    bool busy;                  /* keeps signal handlers out of the holes */
    _Atomic(LedgerMail *) mail; /* depths that other threads released */
} Ledger;

HOT_INLINE uint32_t ledger_push(Ledger *ledger, const void *lock, Site site) {
    uint32_t below = ledger->depth, slot = below < LEDGER_NAMED ? below : LEDGER_NAMED;
    ledger->depth = below + 1;
    ledger->named[slot].lock = lock;
    ledger->named[slot].site = site;
    return below + 1;
}

static inline uint32_t ledger_count(const Ledger *ledger) {
    return ledger->depth - ledger->released;
}

/* Returns false if a mutex taken later is still held. */
bool ledger_remove(Ledger *ledger, uint32_t depth);

/* Whether the entry of `named` at this index is a mutex that is still held. */
bool ledger_names(Ledger *ledger, uint32_t index);

/* Any thread may post a release; the ledger's thread collects it. */
void ledger_post(Ledger *ledger, uint32_t depth);
void ledger_collect(Ledger *ledger);

void ledger_clear(Ledger *ledger);

#endif
