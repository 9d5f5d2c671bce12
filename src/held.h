/* All the locks that a thread holds, oldest first, for the order checker. They are never followed:
 * a held lock may have been freed. */
#ifndef INHERIT_HELD_H
#define INHERIT_HELD_H

#include "atomics.h"

/* A claim is a lock's address, with this bit if it is held or wanted for reading. */
#define HELD_SHARED ((uintptr_t)1)

typedef struct {
    uintptr_t claim;
    Site site;
    uint32_t depth; /* in the ledger; it finds a mutex that was moved while held */
    uint8_t access;
    bool blocking;
} Held;

/* The thread's own. */
typedef struct {
    Held *begin, *end, *slots, *limit;
    uint64_t losses_seen;
    int32_t thread; /* its id when it began: a fork does not make it another thread */
} HeldList;

extern HIDDEN _Atomic uint64_t held_losses;

static inline const void *claim_lock(uintptr_t claim) {
    return (const void *)(claim & ~HELD_SHARED);
}

static inline size_t held_count(const HeldList *held) {
    return (size_t)(held->end - held->begin);
}

void held_reset(HeldList *held, int32_t thread);
void held_make_room(HeldList *held);
bool held_remove(HeldList *held, const void *lock);
void held_remove_moved(HeldList *held, uint32_t depth);

/* There is a new lock at this address, so one of the newest holds may be of a lock that is gone. */
void held_drop_stale(HeldList *held, const void *lock);

/* A thread that does not hold the lock is releasing it. Its holder learns in held_catch_up. */
void held_announce_loss(const void *lock);
void held_collect_losses(HeldList *held);

HOT_INLINE void held_catch_up(HeldList *held) {
    if (unlikely(peek(held_losses) != held->losses_seen)) held_collect_losses(held);
}

HOT_INLINE void held_push(HeldList *held, Held taken) {
    if (unlikely(held->end == held->limit)) held_make_room(held);
    *held->end++ = taken;
}

/* Removes the lock if it is the newest. */
HOT_INLINE bool held_pop(HeldList *held, const void *lock) {
    if (unlikely(held->end == held->begin || claim_lock(held->end[-1].claim) != lock)) return false;
    held->end--;
    return true;
}

#endif
