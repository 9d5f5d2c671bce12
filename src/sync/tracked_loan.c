/* A borrower's calls on tracked mutexes. */
#include "deadlock/loan.h"
#include "sync/tracked.h"

bool tracked_acquire_as_borrower(Thread *self, const Request *request, int *result) {
    LockRef lock = request->lock;
    TrackedHold *hold = tracked_holds_find_newest(&self->tracked_holds, lock.object);
    if (!hold || !(hold->borrowed || hold->held_back)) return false;
    unsigned traits = lock.ops->traits(lock.object);
    *result = 0;
    if (hold->held_back)
        hold->held_back = false;
    else if ((traits & TRAIT_RECURSIVE) && !tracked_holds_make_room(&self->tracked_holds))
        *result = EAGAIN;
    else if (traits & TRAIT_RECURSIVE)
        tracked_holds_add(&self->tracked_holds, lock, ACCESS_MUTEX, true, request->site);
    else if (traits & TRAIT_REFUSES_RELOCK)
        *result = request->attempt == ATTEMPT_TRY ? EBUSY : EDEADLK;
    else
        return false;
    return true;
}

bool tracked_release_as_borrower(Thread *self, LockRef lock, bool for_wait, int *result) {
    TrackedHold *hold = tracked_holds_find_newest(&self->tracked_holds, lock.object);
    if (!hold || !lock.ops->is_mutex) return false;
    unsigned traits = lock.ops->traits(lock.object);
    bool inner =
        (traits & TRAIT_RECURSIVE) && tracked_holds_count(&self->tracked_holds, lock.object) > 1;
    *result = 0;
    if (hold->held_back)
        *result = traits & TRAIT_CHECKS_UNLOCK ? EPERM : 0;
    else if (!inner && loan_holds_back(self, lock.object, for_wait))
        hold->held_back = true;
    else if (!hold->borrowed)
        return false;
    else if (inner)
        tracked_holds_remove(&self->tracked_holds, hold);
    else
        loan_release(self, lock);
    return true;
}
