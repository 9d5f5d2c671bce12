#include "sync/tracked.h"

#include "deadlock/livelock.h"
#include "queue/spin.h"
#include "runtime/slow_path.h"
#include "state/hooks.h"

static bool refuses(const Thread *self, LockRef lock) {
    return (lock.ops->traits(lock.object) & TRAIT_REFUSES_RELOCK) &&
           lock.ops->owner(lock.object) == load_relaxed(self->tid);
}

/* A timed call goes straight to glibc, which does not say whether it waited. */
static bool is_held_by_another(const Thread *self, const Request *request) {
    int32_t owner = request->lock.ops->owner(request->lock.object);
    return owner && owner != load_relaxed(self->tid);
}

/* A spin would put off a boost, and hide the wait from a tool. */
static bool is_worth_a_spin(const Thread *self, LockRef lock) {
    return !self->tools &&
           (lock.ops->traits(lock.object) & (TRAIT_ROBUST | TRAIT_BOOSTS)) == TRAIT_ROBUST;
}

static int acquire(Thread *self, const Request *request) {
    LockRef lock = request->lock;
    int result;
    if (unlikely(load_relaxed(self->borrowed_count)) &&
        tracked_acquire_as_borrower(self, request, &result))
        return result;
    /* A timed wait neither borrows nor lends, so it counts as running. So must one that could not
     * record a loan. */
    if (request->deadline ||
        (request->attempt == ATTEMPT_WAIT && !tracked_holds_make_room(&self->tracked_holds))) {
        if (unlikely(self->tools) && is_held_by_another(self, request))
            hooks_before_wait(self, request);
        result = lock.ops->lock(lock.object, request->access, request->deadline);
    } else {
        result = lock.ops->try_lock(lock.object, request->access);
        if (result == EBUSY && request->attempt == ATTEMPT_WAIT) {
            if (refuses(self, lock)) return EDEADLK;
            if (is_worth_a_spin(self, lock)) result = spin_for_tracked(self, lock);
            if (result == EBUSY) return tracked_block(self, request);
        }
    }
    if (result_has_lock(result))
        tracked_holds_add(&self->tracked_holds, lock, request->access, false, request->site);
    return result;
}

/* Whether the thread holds a recursive mutex more than `times` times. */
static bool is_nested(const Thread *self, LockRef lock, uint32_t times) {
    return (lock.ops->traits(lock.object) & TRAIT_RECURSIVE) &&
           tracked_holds_count(&self->tracked_holds, lock.object) > times;
}

int tracked_acquire(Request *request) {
    Thread *self = slow_path_enter();
    bool hooked = unlikely(self->tools) && !is_nested(self, request->lock, 0);
    int result = hooked ? hooks_before_acquire(self, request) : HOOK_PROCEED;
    if (result == HOOK_PROCEED) result = acquire(self, request);
    livelock_note(self, request, result);
    if (hooked) hooks_after_acquire(self, request, result);
    slow_path_leave(self);
    return result;
}

static int release(Thread *self, LockRef lock, bool for_wait) {
    int result;
    if (unlikely(load_relaxed(self->borrowed_count)) &&
        tracked_release_as_borrower(self, lock, for_wait, &result))
        return result;
    TrackedHold *hold = tracked_holds_find_any(&self->tracked_holds, lock.object);
    if (hold)
        tracked_holds_remove(&self->tracked_holds, hold);
    else if (!(lock.ops->traits(lock.object) & TRAIT_CHECKS_UNLOCK))
        tracked_holds_doubt(lock.object);
    return lock.ops->unlock(lock.object);
}

static bool may_release(Thread *self, LockRef lock) {
    return tracked_holds_find_any(&self->tracked_holds, lock.object) ||
           !(lock.ops->traits(lock.object) & TRAIT_CHECKS_UNLOCK);
}

int tracked_release_at(LockRef lock, bool for_wait, Site site) {
    Thread *self = slow_path_enter();
    if (unlikely(self->tools) && may_release(self, lock) && !is_nested(self, lock, 1))
        hooks_before_release(self, lock, site);
    int result = release(self, lock, for_wait);
    if (unlikely(self->tools)) hooks_after_release(self);
    slow_path_leave(self);
    return result;
}

void tracked_forget(const void *lock) {
    if (unlikely(load_relaxed(hooks_active))) hooks_forget(lock);
    if (local.self) tracked_holds_forget(&local.self->tracked_holds, lock);
}

bool tracked_is_borrowed(const void *lock) {
    const TrackedHold *hold =
        local.self ? tracked_holds_find_newest(&local.self->tracked_holds, lock) : NULL;
    return hold && hold->borrowed;
}
