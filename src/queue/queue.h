/* Every change of a lock word that needs the shard's guard: queueing, hand-off and loans. */
#pragma once

#include "queue/table.h"
#include "state/wait.h"

/* What a waiter should do after looking at its lock. */
typedef struct {
    bool done;       /* it has taken or borrowed the lock, and left the queue */
    int64_t timeout; /* otherwise it must look again after this long, */
    Thread *boosted; /* and meanwhile boost this thread, if any */
} NextStep;

/* A user's hold, as a loan saves it. */
typedef struct {
    uint32_t word, count;
    uint64_t receipt;
    int32_t owner;
    Site site;
} SavedHold;

/* Whether newcomers may not overtake the queue. */
bool queue_is_strict(const Lock *lock);
bool queue_inherits_priority(const Lock *lock);

/* Takes the lock if it is the waiter's turn, and otherwise makes sure that it will be woken. */
NextStep queue_look(Lock *lock, Waiter *waiter, Wait *wait, int64_t now);

/* Leaves without the lock, passing on any turn that was the waiter's. */
void queue_leave(Lock *lock, Waiter *waiter);

/* Stops passing over a frozen waiter whose last pin has gone, and gives it any turn that it is
 * owed. Otherwise its borrower could take the lock again before it woke, time after time. */
void queue_readmit(Lock *lock, const Thread *thread);

/* Takes a reserved lock whose first waiter is not coming. */
bool queue_try(Thread *self, Lock *lock);

/* Frees the lock and wakes a waiter. Returns false, doing nothing, if the lock is on loan. */
bool queue_release(Thread *self, Lock *lock);

/* Replaces the owner bits and WORD_HELD_BACK, if they are still `from`. */
bool queue_change_user(Lock *lock, uint32_t from, uint32_t to);

void queue_mark_in_cycle(Lock *lock);
bool queue_has_waiters(Lock *lock);

/* Makes the present hold's release need the shard's guard, whichever thread unlocks. */
void queue_hold_still_locked(Lock *lock);

/* Exchanges the user's hold with `hold`. Needs a hold that is kept still, or on loan. */
void queue_swap_hold_locked(Lock *lock, SavedHold *hold);
