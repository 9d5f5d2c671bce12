#include "state/ledger.h"

#include "base/arena.h"
#include "base/key_set.h"
#include "base/platform.h"

enum { SMALLEST_ARRAY = 256, RECEIPTS_SHIFT = 34 };

struct LedgerMail {
    LedgerMail *next;
    uint64_t receipt;
};

static void drop_stale(Ledger *ledger) {
    KeySet newer = {.size = 4 * ((size_t)ledger->capacity + 1)};
    if (!(newer.slots = arena_try(newer.size * sizeof *newer.slots))) return;
    for (LedgerEntry *entry = &ledger->entries[ledger->top]; entry > ledger->entries; entry--)
        if (entry->lock && key_set_add(newer, hash_address(entry->lock))) entry->lock = NULL;
    arena_give(newer.slots, newer.size * sizeof *newer.slots);
}

static void compact_into(Ledger *ledger, LedgerEntry *to) {
    uint32_t kept = 0;
    to[0] = ledger->entries[0];
    for (uint32_t i = 1; i <= ledger->top; i++)
        if (ledger->entries[i].lock) to[++kept] = ledger->entries[i];
    ledger->entries = to;
    ledger->top = kept;
    ledger->released = 0;
}

static void grow(Ledger *ledger) {
    uint32_t size = ledger->capacity == LEDGER_INLINE ? SMALLEST_ARRAY : 2 * (ledger->capacity + 1);
    LedgerEntry *entries = arena_try(size * sizeof *entries);
    if (entries) {
        compact_into(ledger, entries);
        ledger->capacity = size - 1;
    } else if (ledger->top == ledger->capacity) {
        for (uint32_t i = 1; i <= ledger->top / 2; i++, ledger->unlisted++)
            ledger->entries[i].lock = NULL;
        compact_into(ledger, ledger->entries);
    }
}

uint32_t ledger_make_room(Ledger *ledger, bool may_repeat) {
    while (unlikely(ledger->top >= ledger->capacity)) {
        platform_block_signals();
        if (!may_repeat) drop_stale(ledger);
        compact_into(ledger, ledger->entries);
        if (ledger->top > ledger->capacity / 2 || ledger->capacity == LEDGER_INLINE) grow(ledger);
        platform_restore_signals();
    }
    return ledger->top;
}

/* The index of the first entry whose receipt is not less, or `top`. */
static uint32_t search(const LedgerEntry *entries, uint32_t top, uint64_t receipt) {
    uint32_t low = 0;
    if (top > 0 && entries[top - 1].receipt < receipt) return top;
    while (low < top) {
        uint32_t middle = (low + top) / 2;
        if (entries[middle].receipt < receipt)
            low = middle + 1;
        else
            top = middle;
    }
    return top;
}

bool ledger_remove(Ledger *ledger, uint64_t receipt) {
    uint32_t top = ledger->top, released = ledger->released;
    LedgerEntry *entries = ledger->entries;
    uint32_t at = search(entries, top, receipt);
    if (entries[at].receipt == receipt && entries[at].lock) {
        entries[at].lock = NULL;
        released++;
    } else {
        ledger->unlisted -= ledger->unlisted > 0;
        at = top;
    }
    for (; top > 0 && !entries[top].lock; top--) released -= released > 0;
    ledger->top = top;
    ledger->released = top ? released : 0;
    return top <= at;
}

uint64_t ledger_find(const Ledger *ledger, const void *lock) {
    for (uint32_t top = ledger->top, at = top; at > 0 && top - at < LEDGER_FIND_REACH; at--)
        if (ledger->entries[at].lock == lock) return ledger->entries[at].receipt;
    return 0;
}

/* Without memory the entry stays, as that of a mutex that was freed would. */
void ledger_post(Ledger *ledger, uint64_t receipt) {
    LedgerMail *mail = arena_try(sizeof *mail);
    if (!mail) return;
    mail->receipt = receipt;
    mail->next = load_relaxed(ledger->mail);
    /* Release: pairs with the acquire in ledger_collect. */
    while (!atomic_compare_exchange_weak_explicit(&ledger->mail, &mail->next, mail,
                                                  memory_order_release, memory_order_relaxed))
        continue;
}

void ledger_collect(Ledger *ledger) {
    if (!load_relaxed(ledger->mail)) return;
    platform_block_signals();
    /* Acquire: pairs with the release in ledger_post. */
    LedgerMail *mail = atomic_exchange_explicit(&ledger->mail, NULL, memory_order_acquire);
    while (mail) {
        LedgerMail *next = mail->next;
        ledger_remove(ledger, mail->receipt);
        arena_give(mail, sizeof *mail);
        mail = next;
    }
    platform_restore_signals();
}

void ledger_reset(Ledger *ledger, uint32_t thread_id) {
    if (!ledger->entries) {
        ledger->entries = ledger->first_entries;
        ledger->capacity = LEDGER_INLINE;
    }
    ledger_collect(ledger);
    ledger->top = ledger->released = ledger->unlisted = 0;
    /* The top bits keep a receipt from looking like a pointer that glibc has put there. */
    ledger->entries[0].receipt = UINT64_C(1) << 62 | (uint64_t)thread_id << RECEIPTS_SHIFT;
}
