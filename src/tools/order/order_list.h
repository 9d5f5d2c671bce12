/* All the locks that a thread holds, oldest first, for a tool. They are never followed: a held
 * lock may have been freed. */
#pragma once

#include "base/atomics.h"

/* A claim is a lock's address, with this bit if it is held or wanted for reading. */
#define CLAIM_SHARED ((uintptr_t)1)

typedef struct {
    uintptr_t claim;
    Site site;
    uint32_t depth; /* in the ledger; it finds a mutex that was moved while held */
    uint8_t access;
    bool blocking;
} OrderEntry;

/* The thread's own. */
typedef struct {
    OrderEntry *begin, *end, *slots, *limit;
    uint64_t losses_seen;
} OrderList;

extern HIDDEN _Atomic uint64_t order_list_losses;

static inline const void *claim_lock(uintptr_t claim) {
    return (const void *)(claim & ~CLAIM_SHARED);
}

static inline size_t order_list_count(const OrderList *held) {
    return (size_t)(held->end - held->begin);
}

void order_list_reset(OrderList *held);
void order_list_make_room(OrderList *held);
bool order_list_remove(OrderList *held, const void *lock);
void order_list_remove_moved(OrderList *held, uint32_t depth);

/* There is a new lock at this address, so one of the newest holds may be of a lock that is gone. */
void order_list_drop_stale(OrderList *held, const void *lock);

/* A thread that does not hold the lock is releasing it. Its holder learns in order_list_catch_up.
 */
void order_list_announce_loss(const void *lock);
void order_list_collect_losses(OrderList *held);

HOT_INLINE void order_list_catch_up(OrderList *held) {
    if (unlikely(load_relaxed(order_list_losses) != held->losses_seen))
        order_list_collect_losses(held);
}

HOT_INLINE void order_list_push(OrderList *held, OrderEntry taken) {
    if (unlikely(held->end == held->limit)) order_list_make_room(held);
    *held->end++ = taken;
}

/* Removes the lock if it is the newest. */
HOT_INLINE bool order_list_pop(OrderList *held, const void *lock) {
    if (unlikely(held->end == held->begin || claim_lock(held->end[-1].claim) != lock)) return false;
    held->end--;
    return true;
}
