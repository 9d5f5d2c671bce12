#include "state/ledger.h"

#include <string.h>

#include "base/arena.h"

struct LedgerMail {
    LedgerMail *next;
    uint32_t depth;
};

static Hole *holes_of(Ledger *ledger) {
    return ledger->holes ? ledger->holes : ledger->inline_holes;
}

static uint32_t mask_of(const Ledger *ledger) {
    return (ledger->holes ? ledger->hole_slots : LEDGER_INLINE_HOLES) - 1;
}

static uint32_t home_of(const Ledger *ledger, uint32_t top) {
    return (ledger->holes ? (uint32_t)hash_mix(0, top) : top) & mask_of(ledger);
}

/* The slot of the hole that ends at `top`, or the empty one where it would go. */
static inline Hole *slot_for(Ledger *ledger, uint32_t top) {
    Hole *holes = holes_of(ledger);
    uint32_t at = home_of(ledger, top);
    while (holes[at].length && holes[at].top != top) at = (at + 1) & mask_of(ledger);
    return &holes[at];
}

static void erase(Ledger *ledger, Hole *hole) {
    Hole *holes = holes_of(ledger);
    uint32_t mask = mask_of(ledger), gap = (uint32_t)(hole - holes);
    /* Entries that probed past the gap move back into it, so that they stay reachable. */
    for (uint32_t at = (gap + 1) & mask; holes[at].length; at = (at + 1) & mask) {
        if (((at - home_of(ledger, holes[at].top)) & mask) < ((at - gap) & mask)) continue;
        holes[gap] = holes[at];
        gap = at;
    }
    holes[gap].length = 0;
    ledger->hole_count--;
}

static void grow(Ledger *ledger) {
    Hole *old = holes_of(ledger);
    uint32_t old_slots = mask_of(ledger) + 1;
    ledger->hole_slots = old_slots * 4;
    ledger->holes = arena_take(ledger->hole_slots * sizeof *old);
    for (uint32_t i = 0; i < old_slots; i++)
        if (old[i].length) *slot_for(ledger, old[i].top) = old[i];
    if (old != ledger->inline_holes) arena_give(old, old_slots * sizeof *old);
}

/* Erases the unbroken run of holes that ends at `top`, and returns its length. */
static inline uint32_t take_run(Ledger *ledger, uint32_t top) {
    uint32_t length = 0;
    while (ledger->hole_count) {
        Hole *hole = slot_for(ledger, top - length);
        if (!hole->length) break;
        length += hole->length;
        erase(ledger, hole);
    }
    return length;
}

static void add_hole(Ledger *ledger, uint32_t depth) {
    if (slot_for(ledger, depth)->length) return; /* racing unlocks can report one twice */
    uint32_t length = 1 + take_run(ledger, depth - 1);
    if (ledger->hole_count * 2 > mask_of(ledger)) grow(ledger);
    *slot_for(ledger, depth) = (Hole){depth, length};
    ledger->hole_count++;
    ledger->released++;
}

static void lower_to_held(Ledger *ledger) {
    uint32_t length = take_run(ledger, ledger_depth(ledger));
    ledger->top -= length;
    ledger->released -= length;
}

static void begin_epoch(Ledger *ledger) {
    const uint64_t one = UINT64_C(1) << 32, epoch = (LEDGER_EPOCHS - 1) * one;
    ledger->top = (ledger->top & ~epoch) | ((ledger->top + one) & epoch);
}

bool ledger_remove(Ledger *ledger, uint32_t depth) {
    if (ledger->busy) {
        ledger->top -= depth == ledger_depth(ledger);
        return true;
    }
    ledger->busy = true;
    order_for_handlers();
    bool in_order = depth == ledger_depth(ledger);
    if (in_order)
        ledger->top--;
    else if ((int32_t)(ledger_depth(ledger) - depth) > 0 && depth != 0 && ledger_count(ledger) > 0)
        add_hole(ledger, depth);
    lower_to_held(ledger);
    if (ledger->hole_count) begin_epoch(ledger);
    order_for_handlers();
    ledger->busy = false;
    return in_order;
}

bool ledger_names(Ledger *ledger, uint32_t index) {
    if (index >= LEDGER_NAMED || index >= ledger_depth(ledger)) return false;
    const Hole *holes = holes_of(ledger);
    for (uint32_t i = 0; ledger->hole_count && i <= mask_of(ledger); i++)
        if (holes[i].top - (index + 1) < holes[i].length) return false;
    return true;
}

uint32_t ledger_find(Ledger *ledger, const void *lock) {
    for (uint32_t depth = (uint32_t)earlier(ledger_depth(ledger), LEDGER_NAMED); depth > 0; depth--)
        if (ledger->named_locks[depth - 1] == lock && ledger_names(ledger, depth - 1)) return depth;
    return 0;
}

void ledger_post(Ledger *ledger, uint32_t depth) {
    LedgerMail *mail = arena_take(sizeof *mail);
    mail->depth = depth;
    mail->next = load_relaxed(ledger->mail);
    /* Release: pairs with the acquire in ledger_collect. */
    while (!atomic_compare_exchange_weak_explicit(&ledger->mail, &mail->next, mail,
                                                  memory_order_release, memory_order_relaxed))
        continue;
}

void ledger_collect(Ledger *ledger) {
    if (ledger->busy) return;
    /* Acquire: pairs with the release in ledger_post. */
    LedgerMail *mail = atomic_exchange_explicit(&ledger->mail, NULL, memory_order_acquire);
    while (mail) {
        LedgerMail *next = mail->next;
        ledger_remove(ledger, mail->depth);
        arena_give(mail, sizeof *mail);
        mail = next;
    }
}

void ledger_reset(Ledger *ledger, uint32_t owner_bits) {
    ledger_collect(ledger);
    arena_give(ledger->holes, ledger->hole_slots * sizeof *ledger->holes);
    memset(ledger, 0, offsetof(Ledger, mail));
    ledger->top = (uint64_t)owner_bits << 32;
}
