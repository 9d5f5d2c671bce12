/* The tracked locks (glibc's rwlocks and special mutexes) that a thread holds. */
#pragma once

#include "state/lock_ref.h"

/* The atomic fields are there for a stall report, which reads a running thread's tracked holds. */
typedef struct {
    _Atomic(const void *) lock; /* NULL once released; never followed */
    _Atomic(Site) site;
    _Atomic uint32_t epoch; /* of a read; see TrackedOps */
    _Atomic uint8_t access;
    bool borrowed, robust;
    bool held_back;
    bool recursive; /* an inner lock of a recursive mutex */
} TrackedHold;

/* Written only by its thread. A lock taken twice is in it twice. */
typedef struct {
    _Atomic(TrackedHold *) slots; /* an outgrown array is never freed: it may have readers */
    _Atomic uint32_t end;
    uint32_t first, capacity; /* slots[first] and slots[end - 1] are live, or both are 0 */
} TrackedHolds;

bool tracked_holds_grow(TrackedHolds *holds);

HOT_INLINE bool tracked_holds_has_room(const TrackedHolds *holds) {
    return load_relaxed(holds->end) < holds->capacity;
}

/* Fails if there is no memory. A hold that is not recorded is only missing from the wait graph. */
HOT_INLINE bool tracked_holds_make_room(TrackedHolds *holds) {
    return likely(tracked_holds_has_room(holds)) || tracked_holds_grow(holds);
}

HOT_INLINE TrackedHold *tracked_holds_push(TrackedHolds *holds, const void *lock, Access access,
                                           uint32_t epoch, Site site) {
    uint32_t end = load_relaxed(holds->end);
    if (unlikely(end >= holds->capacity)) return NULL;
    /* Release: pairs with the acquire in tracked_holds_find_newest, so that `slots` is large
     * enough. */
    atomic_store_explicit(&holds->end, end + 1, memory_order_release);
    order_for_handlers();
    TrackedHold *hold = &load_relaxed(holds->slots)[end];
    store_relaxed(hold->site, site);
    store_relaxed(hold->access, (uint8_t)access);
    store_relaxed(hold->epoch, epoch);
    hold->recursive = hold->borrowed = hold->robust = hold->held_back = false;
    store_relaxed(hold->lock, lock);
    return hold;
}

HOT_INLINE void tracked_hold_describe(TrackedHold *hold, unsigned traits, bool borrowed) {
    hold->borrowed = borrowed;
    hold->robust = !borrowed && (traits & TRAIT_ROBUST);
    hold->recursive = traits & TRAIT_RELOCKED;
}

/* Removes the newest hold if it is of `lock` and uncovers no released slot. */
HOT_INLINE bool tracked_holds_pop(TrackedHolds *holds, const void *lock) {
    uint32_t end = load_relaxed(holds->end);
    TrackedHold *slots = load_relaxed(holds->slots);
    if (end == 0 || load_relaxed(slots[end - 1].lock) != lock) return false;
    if (end > 1 && !load_relaxed(slots[end - 2].lock)) return false;
    store_relaxed(slots[end - 1].lock, NULL);
    order_for_handlers();
    store_relaxed(holds->end, end - 1);
    return true;
}

static inline uint32_t tracked_holds_span(const TrackedHolds *holds) {
    return load_relaxed(holds->end) - holds->first;
}

/* The newest hold of `lock`, or NULL. Any thread may ask. */
TrackedHold *tracked_holds_find_newest(const TrackedHolds *holds, const void *lock);

/* The same, if it keeps out a thread that wants this access. */
const TrackedHold *tracked_holds_conflict(const TrackedHolds *holds, const void *lock,
                                          Access access);
/* Any one hold of `lock`, or NULL; quick for the oldest as well as the newest. */
TrackedHold *tracked_holds_find_any(TrackedHolds *holds, const void *lock);

uint32_t tracked_holds_count(const TrackedHolds *holds, const void *lock);
void tracked_holds_add(TrackedHolds *holds, LockRef lock, Access access, bool borrowed, Site site);
void tracked_holds_remove(TrackedHolds *holds, TrackedHold *hold);

/* Drops the newest few holds of a lock that is being made anew. Others are found stale in time. */
void tracked_holds_forget(TrackedHolds *holds, const void *lock);
void tracked_holds_clear(TrackedHolds *holds);
/* Drops what does not outlive the thread: robust mutexes, and doubtful tracked holds. */
void tracked_holds_drop_at_exit(TrackedHolds *holds);

/* One bit of 64 for a lock, and the union of those bits over the tracked holds. */
static inline uint64_t lock_bit(const void *lock) {
    return UINT64_C(1) << (hash_address(lock) & 63);
}
uint64_t tracked_holds_summary(const TrackedHolds *holds);

/* A lock that a non-holder has unlocked may be listed by a thread that no longer holds it. The
 * answer errs toward doubt. */
void tracked_holds_doubt(const void *lock);
bool tracked_holds_are_doubtful(const void *lock);
