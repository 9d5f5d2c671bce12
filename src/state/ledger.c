#include "state/ledger.h"

#include "base/arena.h"
#include "base/key_set.h"
#include "base/platform.h"

enum { SMALLEST_ARRAY = 128, RECEIPTS_SHIFT = 34, LONGEST_SHIFT = 8 };

/* Mail is a list that ends in a bare receipt, so that a single release needs no memory. */
typedef struct {
    uint64_t next, receipt;
} LedgerMail;

#define BARE_RECEIPT (UINT64_C(1) << 63)

static LedgerEntry *number_slots(LedgerEntry *array, uint32_t size) {
    for (uint32_t i = 0; i < size; i++) array[i] = (LedgerEntry){.below = i, .above = size - 1 - i};
    return array;
}

static void drop_stale(Ledger *ledger) {
    KeySet newer = {.size = 4 * ((size_t)ledger_base(ledger)->above + 1)};
    if (!(newer.slots = arena_try(newer.size * sizeof *newer.slots))) return;
    for (LedgerEntry *entry = ledger->newest; entry->below; entry--)
        if (entry->lock && key_set_add(newer, hash_address(entry->lock))) entry->lock = NULL;
    arena_give(newer.slots, newer.size * sizeof *newer.slots);
}

static void compact_into(Ledger *ledger, LedgerEntry *to) {
    const LedgerEntry *from = ledger_base(ledger);
    ledger_move(to, from);
    while (from++ < ledger->newest)
        if (from->lock) ledger_move(++to, from);
    ledger->newest = to;
    ledger->released = 0;
}

static void grow(Ledger *ledger) {
    LedgerEntry *base = ledger_base(ledger);
    uint32_t size = base == ledger->first_entries ? SMALLEST_ARRAY : 2 * (base->above + 1);
    LedgerEntry *array = arena_try(size * sizeof *array);
    if (array) {
        compact_into(ledger, number_slots(array, size));
    } else if (!ledger->newest->above) {
        for (uint32_t i = 1; i <= base->above / 2; i++, ledger->unlisted++) base[i].lock = NULL;
        compact_into(ledger, base);
    }
}

LedgerEntry *ledger_make_room(Ledger *ledger, bool may_repeat) {
    LedgerEntry *newest;
    while (unlikely(!(newest = ledger->newest)->above)) {
        platform_block_signals();
        if (!may_repeat) drop_stale(ledger);
        compact_into(ledger, ledger_base(ledger));
        if (ledger->newest->below > ledger->newest->above ||
            ledger_base(ledger) == ledger->first_entries)
            grow(ledger);
        platform_restore_signals();
    }
    return newest;
}

/* The first entry whose receipt is not less, or the newest. */
static LedgerEntry *search(LedgerEntry *high, uint64_t receipt) {
    LedgerEntry *low = high - high->below;
    if (low < high && high[-1].receipt < receipt) return high;
    while (low < high) {
        LedgerEntry *middle = low + (high - low) / 2;
        if (middle->receipt < receipt)
            low = middle + 1;
        else
            high = middle;
    }
    return high;
}

void ledger_trim(Ledger *ledger) {
    LedgerEntry *newest = ledger->newest;
    uint32_t released = ledger->released;
    for (; newest->below && !newest->lock; newest--) released -= released > 0;
    ledger->newest = newest;
    ledger->released = newest->below ? released : 0;
}

bool ledger_remove(Ledger *ledger, uint64_t receipt) {
    if (unlikely(ledger->released)) ledger_trim(ledger);
    LedgerEntry *newest = ledger->newest, *found = search(newest, receipt);
    if (found->receipt != receipt || !found->lock) {
        ledger->unlisted -= ledger->unlisted > 0;
        return true;
    }
    if (newest - found > LONGEST_SHIFT) {
        found->lock = NULL;
        ledger->released++;
        return false;
    }
    for (LedgerEntry *entry = found; entry < newest; entry++) ledger_move(entry, entry + 1);
    ledger->newest = newest - 1;
    return found == newest;
}

uint64_t ledger_find(const Ledger *ledger, const void *lock) {
    const LedgerEntry *entry = ledger->newest;
    for (int steps = 0; entry->below && steps < LEDGER_FIND_REACH; steps++, entry--)
        if (entry->lock == lock) return entry->receipt;
    return 0;
}

static bool replace_mail(Ledger *ledger, uint64_t *from, uint64_t to) {
    /* Seq_cst: pairs with ledger_collect, which acquires; and see registry_post_release. */
    return atomic_compare_exchange_strong_explicit(&ledger->mail, from, to, memory_order_seq_cst,
                                                   memory_order_relaxed);
}

/* Without memory the entry stays, as that of a mutex that was freed would. */
void ledger_post(Ledger *ledger, uint64_t receipt) {
    uint64_t first = 0;
    if (replace_mail(ledger, &first, receipt | BARE_RECEIPT)) return;
    LedgerMail *mail = arena_try(sizeof *mail);
    if (!mail) return;
    *mail = (LedgerMail){first, receipt};
    while (!replace_mail(ledger, &mail->next, (uintptr_t)mail)) continue;
}

void ledger_collect(Ledger *ledger) {
    /* Seq_cst: pairs with replace_mail. */
    uint64_t next = atomic_exchange_explicit(&ledger->mail, 0, memory_order_seq_cst);
    bool is_list = next && !(next & BARE_RECEIPT);
    if (is_list) platform_block_signals(); /* once, and not for each arena_give */
    while (next && !(next & BARE_RECEIPT)) {
        LedgerMail *mail = (LedgerMail *)(uintptr_t)next;
        next = mail->next;
        ledger_remove(ledger, mail->receipt);
        arena_give(mail, sizeof *mail);
    }
    if (next) ledger_remove(ledger, next & ~BARE_RECEIPT);
    if (is_list) platform_restore_signals();
}

void ledger_reset(Ledger *ledger, uint32_t thread_id) {
    if (!ledger->newest) ledger->newest = number_slots(ledger->first_entries, 1 + LEDGER_INLINE);
    ledger_collect(ledger);
    ledger->newest = ledger_base(ledger);
    ledger->released = ledger->unlisted = 0;
    /* The top bits keep a receipt from looking like a pointer that glibc has put there. */
    ledger->newest->receipt = UINT64_C(1) << 62 | (uint64_t)thread_id << RECEIPTS_SHIFT;
}
