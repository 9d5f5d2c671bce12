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
    const void *lock; /* NULL once it has been released from far below the top */
    Site site;
    uint32_t below, above; /* how many slots its array has on each side; these never change */
} LedgerEntry;

enum { LEDGER_INLINE = 7, LEDGER_FIND_REACH = 16 };

/* All but `mail` belongs to the ledger's thread. */
typedef struct {
    /* An array begins with an entry that is no mutex's. One that is outgrown is never freed, since
     * a signal handler may have interrupted its user. */
    LedgerEntry *newest;
    uint32_t released;     /* entries with no lock */
    uint32_t unlisted;     /* mutexes that there was no memory to keep */
    _Atomic uint64_t mail; /* mutexes that other threads released, or 0; see LedgerMail */
    LedgerEntry first_entries[1 + LEDGER_INLINE];
} Ledger;

/* There must be room above `newest`, which is the ledger's. Returns the receipt. */
HOT_INLINE uint64_t ledger_push(Ledger *ledger, LedgerEntry *newest, const void *lock, Site site) {
    uint64_t receipt = newest->receipt + 1;
    ledger->newest = newest + 1;
    newest[1].receipt = receipt;
    newest[1].lock = lock;
    newest[1].site = site;
    return receipt;
}

/* Field by field, as they were written, or the loads would wait for those stores. */
HOT_INLINE void ledger_move(volatile LedgerEntry *to, const volatile LedgerEntry *from) {
    to->receipt = from->receipt;
    to->lock = from->lock;
    to->site = from->site;
}

static inline LedgerEntry *ledger_base(const Ledger *ledger) {
    LedgerEntry *newest = ledger->newest;
    return newest - newest->below;
}

static inline uint32_t ledger_count(const Ledger *ledger) {
    uint32_t listed = ledger->newest->below;
    return (listed > ledger->released ? listed - ledger->released : 0) + ledger->unlisted;
}

/* Returns `newest`, with room above it. Entries that a later one at the same address
 * shows to be stale are dropped, unless `may_repeat`: a thread that has borrowed from itself holds
 * a mutex twice. */
LedgerEntry *ledger_make_room(Ledger *ledger, bool may_repeat);
/* Returns false if a mutex taken later is still held. */
bool ledger_remove(Ledger *ledger, uint64_t receipt);
/* Drops released entries that unlocks on the fast path have uncovered. */
void ledger_trim(Ledger *ledger);
/* The receipt of the mutex, if it is among the newest few; otherwise 0. */
uint64_t ledger_find(const Ledger *ledger, const void *lock);

/* Any thread may post a release; the ledger's thread collects it. */
void ledger_post(Ledger *ledger, uint64_t receipt);
void ledger_collect(Ledger *ledger);

/* For a new thread. */
void ledger_reset(Ledger *ledger, uint32_t thread_id);
