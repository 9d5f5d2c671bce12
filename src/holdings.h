/* The foreign locks (glibc's rwlocks and special mutexes) that a thread holds. */
#ifndef INHERIT_HOLDINGS_H
#define INHERIT_HOLDINGS_H

#include "atomics.h"

typedef enum { ACCESS_MUTEX, ACCESS_READ, ACCESS_WRITE } Access;

/* The atomic fields are there for a stall report, which reads a running thread's holdings. */
typedef struct {
    _Atomic(const void *) lock; /* NULL once released; never followed */
    _Atomic(Site) site;
    _Atomic uint8_t access;
    bool borrowed, robust;
    bool held_back;
} Holding;

/* Written only by its thread. A lock taken twice is in it twice. */
typedef struct {
    _Atomic(Holding *) slots; /* an outgrown array is never freed: it may have readers */
    _Atomic uint32_t end;
    uint32_t first, capacity; /* slots[first] and slots[end - 1] are live, or both are 0 */
} Holdings;

void holdings_make_room(Holdings *holdings);

HOT_INLINE Holding *holdings_push(Holdings *holdings, const void *lock, Access access, Site site) {
    if (unlikely(peek(holdings->end) == holdings->capacity)) holdings_make_room(holdings);
    uint32_t end = peek(holdings->end);
    /* Release: pairs with the acquire in holdings_find_other, so that `slots` is large enough. */
    atomic_store_explicit(&holdings->end, end + 1, memory_order_release);
    order_for_handlers();
    Holding *holding = &peek(holdings->slots)[end];
    poke(holding->site, site);
    poke(holding->access, (uint8_t)access);
    holding->borrowed = holding->robust = holding->held_back = false;
    poke(holding->lock, lock);
    return holding;
}

/* Removes the newest holding if it is of `lock` and uncovers no released slot. */
HOT_INLINE bool holdings_pop(Holdings *holdings, const void *lock) {
    uint32_t end = peek(holdings->end);
    Holding *slots = peek(holdings->slots);
    if (end == 0 || peek(slots[end - 1].lock) != lock) return false;
    if (end > 1 && !peek(slots[end - 2].lock)) return false;
    poke(slots[end - 1].lock, NULL);
    order_for_handlers();
    poke(holdings->end, end - 1);
    return true;
}

static inline uint32_t holdings_span(const Holdings *holdings) {
    return peek(holdings->end) - holdings->first;
}

/* The newest holding of `lock`, or NULL. Any thread may ask. */
Holding *holdings_find_other(const Holdings *holdings, const void *lock);

/* Any one holding of `lock`, or NULL; quick for the oldest as well as the newest. */
Holding *holdings_find_any(Holdings *holdings, const void *lock);

uint32_t holdings_count(const Holdings *holdings, const void *lock);
void holdings_remove(Holdings *holdings, Holding *holding);

/* Drops what does not outlive the thread: robust mutexes, and doubtful holdings. */
void holdings_drop_at_exit(Holdings *holdings);

/* One bit of 64 for a lock, and the union of those bits over the holdings. */
static inline uint64_t holding_bit(const void *lock) {
    return UINT64_C(1) << (hash_address(lock) & 63);
}
uint64_t holdings_summary(const Holdings *holdings);

/* A lock that a non-holder has unlocked may be listed by a thread that no longer holds it. The
 * answer errs toward doubt. */
void holdings_doubt(const void *lock);
bool holdings_are_doubtful(const void *lock);

#endif
