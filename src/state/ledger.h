/* How many mutexes a thread holds, and in what order.
 *
 * Each held mutex stores its own depth, so an in-order unlock is a decrement. An out-of-order
 * unlock leaves a hole, which is skipped when the depth comes down to it. */
#pragma once

#include "base/atomics.h"

enum { LEDGER_NAMED = 8, LEDGER_INLINE_HOLES = 4, LEDGER_EPOCHS = 16 };

/* A run of released depths that ends at `top`. A length of 0 flags an empty slot. */
typedef struct {
    uint32_t top, length;
} Hole;

typedef struct LedgerMail LedgerMail;

/* All but `mail` belongs to the ledger's thread. Depths wrap around harmlessly. */
typedef struct {
    /* The receipt of the innermost mutex: a stamp above, the depth below. One comparison with a
     * mutex's receipt shows that it is this thread's and in order. The stamp is the thread's owner
     * bits plus an epoch, which moves on to send the unlocks that may uncover a hole the slow way.
     */
    uint64_t top;
    uint32_t pushes; /* tells a spinner how often its thread locks */
    /* The outermost mutexes, only ever for reports. */
    const void *named_locks[LEDGER_NAMED];
    Site named_sites[LEDGER_NAMED];
    uint32_t released; /* the sum of the holes' lengths */
    uint32_t hole_count, hole_slots;
    Hole *holes; /* an open-addressed table keyed by `top`; NULL means `inline_holes` */
    Hole inline_holes[LEDGER_INLINE_HOLES];
    bool busy;                  /* keeps signal handlers out of the holes */
    _Atomic(LedgerMail *) mail; /* depths that other threads released */
} Ledger;

static inline uint32_t ledger_depth(const Ledger *ledger) {
    return (uint32_t)ledger->top;
}

/* Returns the receipt. */
HOT_INLINE uint64_t ledger_push(Ledger *ledger, const void *lock, Site site) {
    uint32_t below = ledger_depth(ledger);
    uint64_t receipt = ++ledger->top;
    ledger->pushes++;
    if (likely(below < LEDGER_NAMED)) {
        ledger->named_locks[below] = lock;
        ledger->named_sites[below] = site;
    }
    return receipt;
}

static inline uint32_t ledger_count(const Ledger *ledger) {
    return ledger_depth(ledger) - ledger->released;
}

/* Returns false if a mutex taken later is still held. */
bool ledger_remove(Ledger *ledger, uint32_t depth);

/* Whether the named entry at this index is a mutex that is still held. */
bool ledger_names(Ledger *ledger, uint32_t index);

/* The depth of the mutex, if it is held and among the named; otherwise 0. */
uint32_t ledger_find(Ledger *ledger, const void *lock);

/* Any thread may post a release; the ledger's thread collects it. */
void ledger_post(Ledger *ledger, uint32_t depth);
void ledger_collect(Ledger *ledger);

/* For a new thread. The low bits of `owner_bits` must be free for the epoch. */
void ledger_reset(Ledger *ledger, uint32_t owner_bits);
