#include "tools/order/order_list.h"

#include <string.h>

#include "base/arena.h"
#include "base/guard.h"

enum { FIRST_CAPACITY = 16, STALE_REACH = 64, LOSSES = 4096 };

/* The holder of an rwlock is not known, so losses go to a ring that every thread reads. */
_Alignas(CACHE_LINE) _Atomic uint64_t order_list_losses;
static _Atomic(const void *) losses[LOSSES];
static Guard loss_guard; /* guards the writing of both */

void order_list_reset(OrderList *held) {
    held->begin = held->end = held->slots;
    held->losses_seen = load_relaxed(order_list_losses);
}

void order_list_make_room(OrderList *held) {
    size_t count = order_list_count(held), capacity = (size_t)(held->limit - held->slots);
    OrderEntry *slots = held->slots;
    size_t wanted = count < capacity / 2 ? capacity : capacity ? 2 * capacity : FIRST_CAPACITY;
    if (wanted != capacity) slots = arena_take(wanted * sizeof *slots);
    if (count) memmove(slots, held->begin, count * sizeof *slots);
    if (wanted != capacity) arena_give(held->slots, capacity * sizeof *slots);
    held->slots = held->begin = slots;
    held->end = slots + count;
    held->limit = slots + wanted;
}

static void cut(OrderList *held, OrderEntry *gone) {
    if (gone == held->begin)
        held->begin++;
    else
        memmove(gone, gone + 1, (size_t)(--held->end - gone) * sizeof *gone);
}

static bool remove_among_newest(OrderList *held, const void *lock, size_t reach) {
    for (OrderEntry *at = held->end; at != held->begin && reach > 0; reach--) {
        if (claim_lock((--at)->claim) != lock) continue;
        cut(held, at);
        return true;
    }
    return false;
}

bool order_list_remove(OrderList *held, const void *lock) {
    if (!order_list_count(held) || claim_lock(held->begin->claim) != lock)
        return remove_among_newest(held, lock, SIZE_MAX);
    cut(held, held->begin);
    return true;
}

void order_list_remove_moved(OrderList *held, uint32_t depth) {
    for (OrderEntry *at = held->end; at != held->begin;) {
        if ((--at)->depth != depth) continue;
        cut(held, at);
        return;
    }
}

void order_list_drop_stale(OrderList *held, const void *lock) {
    remove_among_newest(held, lock, STALE_REACH);
}

void order_list_announce_loss(const void *lock) {
    guard_lock(&loss_guard, GUARD_ORDER_LOSS);
    uint64_t count = load_relaxed(order_list_losses);
    store_relaxed(losses[count % LOSSES], lock);
    /* Release: pairs with the acquire in order_list_collect_losses. */
    atomic_store_explicit(&order_list_losses, count + 1, memory_order_release);
    guard_unlock(&loss_guard, GUARD_ORDER_LOSS);
}

void order_list_collect_losses(OrderList *held) {
    /* Acquire: pairs with the release in order_list_announce_loss. */
    uint64_t count = atomic_load_explicit(&order_list_losses, memory_order_acquire);
    if (count - held->losses_seen >= LOSSES) held->end = held->begin; /* any may be lost */
    for (uint64_t i = held->losses_seen; i < count && order_list_count(held); i++)
        order_list_remove(held, load_relaxed(losses[i % LOSSES]));
    held->losses_seen = count;
}
