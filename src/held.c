#include "held.h"

#include <string.h>

#include "arena.h"
#include "guard.h"

enum { FIRST_CAPACITY = 16, STALE_REACH = 64, LOSSES = 4096 };

/* The holder of an rwlock is not known, so losses go to a ring that every thread reads. */
_Alignas(CACHE_LINE) _Atomic uint64_t held_losses;
static _Atomic(const void *) losses[LOSSES];
static Guard loss_guard; /* guards the writing of both */

void held_reset(HeldList *held, int32_t thread) {
    held->begin = held->end = held->slots;
    held->losses_seen = peek(held_losses);
    held->thread = thread;
}

void held_make_room(HeldList *held) {
    size_t count = held_count(held), capacity = (size_t)(held->limit - held->slots);
    Held *slots = held->slots;
    size_t wanted = count < capacity / 2 ? capacity : capacity ? 2 * capacity : FIRST_CAPACITY;
    if (wanted != capacity) slots = arena_take(wanted * sizeof *slots);
    if (count) memmove(slots, held->begin, count * sizeof *slots);
    if (wanted != capacity) arena_give(held->slots, capacity * sizeof *slots);
    held->slots = held->begin = slots;
    held->end = slots + count;
    held->limit = slots + wanted;
}

static void cut(HeldList *held, Held *gone) {
    if (gone == held->begin)
        held->begin++;
    else
        memmove(gone, gone + 1, (size_t)(--held->end - gone) * sizeof *gone);
}

static bool remove_among_newest(HeldList *held, const void *lock, size_t reach) {
    for (Held *at = held->end; at != held->begin && reach > 0; reach--) {
        if (claim_lock((--at)->claim) != lock) continue;
        cut(held, at);
        return true;
    }
    return false;
}

bool held_remove(HeldList *held, const void *lock) {
    if (!held_count(held) || claim_lock(held->begin->claim) != lock)
        return remove_among_newest(held, lock, SIZE_MAX);
    cut(held, held->begin);
    return true;
}

void held_remove_moved(HeldList *held, uint32_t depth) {
    for (Held *at = held->end; at != held->begin;) {
        if ((--at)->depth != depth) continue;
        cut(held, at);
        return;
    }
}

void held_drop_stale(HeldList *held, const void *lock) {
    remove_among_newest(held, lock, STALE_REACH);
}

void held_announce_loss(const void *lock) {
    guard_close(&loss_guard);
    uint64_t count = peek(held_losses);
    poke(losses[count % LOSSES], lock);
    /* Release: pairs with the acquire in held_collect_losses. */
    atomic_store_explicit(&held_losses, count + 1, memory_order_release);
    guard_open(&loss_guard);
}

void held_collect_losses(HeldList *held) {
    /* Acquire: pairs with the release in held_announce_loss. */
    uint64_t count = atomic_load_explicit(&held_losses, memory_order_acquire);
    if (count - held->losses_seen >= LOSSES) held->end = held->begin; /* any may be lost */
    for (uint64_t i = held->losses_seen; i < count && held_count(held); i++)
        held_remove(held, peek(losses[i % LOSSES]));
    held->losses_seen = count;
}
