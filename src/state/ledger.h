/* The inheritance locks that a thread holds, oldest first.
 *
 * It decides nothing about who may be inside a mutex, and its addresses are never followed. So a
 * held mutex may be freed or moved, and a signal handler that upsets it can only mislead a report.
 */
#pragma once

#include "base/atomics.h"

/* The mutex stores the same receipt, so one comparison shows that an unlock is the owner's and in
 * order. Each is one more than the last, and starts from a number of the thread's own. */
typedef struct {
    uint64_t receipt;
    const void *lock; /* NULL once it has been released out of order */
    Site site;
} LedgerEntry;

enum { LEDGER_INLINE = 15, LEDGER_FIND_REACH = 16 };

typedef struct LedgerMail LedgerMail;

/* All but `mail` belongs to the ledger's thread. */
typedef struct {
    LedgerEntry *entries;   /* [0] is no mutex's. An outgrown array is never freed: a signal handler
                               may have interrupted its user */
    uint32_t top, capacity; /* the newest entry, and the last that there is room for */
    uint32_t released;      /* entries with no lock */
    uint32_t unlisted;      /* mutexes that there was no memory to keep */
    _Atomic(LedgerMail *) mail; /* mutexes that other threads released */
    LedgerEntry first_entries[1 + LEDGER_INLINE];
} Ledger;

/* Returns the receipt. `top` is the ledger's, and less than its capacity. */
HOT_INLINE uint64_t ledger_push(Ledger *ledger, uint32_t top, const void *lock, Site site) {
    LedgerEntry *newest = &ledger->entries[top];
    uint64_t receipt = newest->receipt + 1;
    ledger->top = top + 1;
    newest[1] = (LedgerEntry){receipt, lock, site};
    return receipt;
}

static inline uint32_t ledger_count(const Ledger *ledger) {
    return (ledger->top > ledger->released ? ledger->top - ledger->released : 0) + ledger->unlisted;
}

/* Returns `top`, with room above it. Entries that a later one at the same address shows to be stale
 * are dropped, unless `may_repeat`: a thread that has borrowed from itself holds a mutex twice. */
uint32_t ledger_make_room(Ledger *ledger, bool may_repeat);
/* Returns false if a mutex taken later is still held. */
bool ledger_remove(Ledger *ledger, uint64_t receipt);
/* The receipt of the mutex, if it is among the newest few; otherwise 0. */
uint64_t ledger_find(const Ledger *ledger, const void *lock);

/* Any thread may post a release; the ledger's thread collects it. */
void ledger_post(Ledger *ledger, uint64_t receipt);
void ledger_collect(Ledger *ledger);

/* For a new thread. */
void ledger_reset(Ledger *ledger, uint32_t thread_id);
