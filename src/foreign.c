#include "foreign.h"

#include <errno.h>

#include "forest.h"
#include "livelock.h"
#include "loan.h"
#include "patrol.h"
#include "watch.h"

/* Nothing can wake a thread that sleeps inside glibc, so one that might be lent to, or must confirm
 * what blocks it, comes out this often. */
#define SLICE (20 * MILLISECOND)

typedef struct {
    Wait wait;
    Thread *self;
} ForeignWait;

static void hold(Thread *self, LockRef lock, Access access, bool borrowed, Site site) {
    Holding *holding = holdings_push(&self->holdings, lock.object, access, site);
    holding->borrowed = borrowed;
    holding->robust = !borrowed && (lock.ops->traits(lock.object) & TRAIT_ROBUST);
}

static void abandon(void *argument) {
    ForeignWait *foreign = argument;
    Wait *wait = &foreign->wait;
    wait_end(foreign->self, wait);
    if (peek(wait->granted)) {
        hold(foreign->self, wait->wants, ACCESS_MUTEX, true, wait->site);
        loan_release(foreign->self, wait->wants);
    }
    thread_leave(foreign->self);
}

static int wait_in_slices(Thread *self, Wait *wait, Access access) {
    LockRef lock = wait->wants;
    bool prefers_writers = lock.ops->traits(lock.object) & TRAIT_PREFERS_WRITERS;
    bool yields = prefers_writers && access == ACCESS_READ;
    /* A writer that timed out would let in the readers that it must keep waiting. */
    bool stays = prefers_writers && access == ACCESS_WRITE;
    for (;;) {
        int64_t timeout = patrol(self, wait, platform_now());
        if (peek(wait->granted)) return 0;
        if (access == ACCESS_MUTEX || yields) timeout = earlier(timeout, SLICE);
        if ((lock.ops->traits(lock.object) & TRAIT_BOOSTS) &&
            loan_boost_borrower(self, lock.object, timeout))
            continue;
        /* Older kernels time a priority-inheriting wait only by the real-time clock. */
        Deadline slice = {CLOCK_REALTIME, timespec_of(platform_clock(CLOCK_REALTIME) + timeout)};
        int result = lock.ops->lock(lock.object, access, stays ? NULL : &slice);
        if (result == ETIMEDOUT && yields) {
            wait->turned_away = true;
            forest_resolve(self);
            wait->turned_away = false;
        }
        if (result == ETIMEDOUT) continue;
        if (wait_try_end(self) || result != 0) return result;
        lock.ops->unlock(lock.object); /* pinned: its borrower may need this lock again */
        wait_for_loans(self, wait);
    }
}

static NOINLINE int block(Thread *self, LockRef lock, Access access, bool *borrowed, Site site) {
    ForeignWait foreign = {{.kind = wait_kind_of(access), .wants = lock, .site = site}, self};
    Cleanup cleanup;
    watch_wait(self, lock.object, access, site);
    stack_capture(&foreign.wait.context);
    platform_push_cleanup(&cleanup, abandon, &foreign);
    wait_begin(self, &foreign.wait);
    forest_check(self, &foreign.wait);
    int result = wait_in_slices(self, &foreign.wait, access);
    wait_end(self, &foreign.wait);
    platform_pop_cleanup(&cleanup);
    *borrowed = peek(foreign.wait.granted);
    return *borrowed ? 0 : result;
}

/* glibc knows nothing of loans, so a borrower's calls on its own mutexes are answered here. */
static bool answer_borrower(Thread *self, LockRef lock, Attempt attempt, Site site, int *result) {
    Holding *holding = holdings_find_other(&self->holdings, lock.object);
    if (!holding || !(holding->borrowed || holding->held_back)) return false;
    unsigned traits = lock.ops->traits(lock.object);
    *result = 0;
    if (holding->held_back)
        holding->held_back = false;
    else if (traits & TRAIT_RECURSIVE)
        hold(self, lock, ACCESS_MUTEX, true, site);
    else if (traits & TRAIT_REFUSES_RELOCK)
        *result = attempt == ATTEMPT_TRY ? EBUSY : EDEADLK;
    else
        return false;
    return true;
}

static bool refuses(const Thread *self, LockRef lock) {
    const Holding *holding = holdings_find_other(&self->holdings, lock.object);
    return holding && peek(holding->access) != ACCESS_READ &&
           (lock.ops->traits(lock.object) & TRAIT_REFUSES_RELOCK);
}

static int acquire(Thread *self, LockRef lock, Access access, Attempt attempt,
                   const Deadline *deadline, Site site) {
    int result;
    bool borrowed = false;
    if (unlikely(peek(self->borrowed_count)) && answer_borrower(self, lock, attempt, site, &result))
        return result;
    if (deadline) { /* it neither borrows nor lends, so to the forest the thread is running */
        watch_wait_if_held(self, lock.object, access, site);
        result = lock.ops->lock(lock.object, access, deadline);
    } else {
        result = lock.ops->try_lock(lock.object, access);
        if (result == EBUSY && attempt == ATTEMPT_WAIT)
            result = refuses(self, lock) ? EDEADLK : block(self, lock, access, &borrowed, site);
    }
    if (result == EBUSY || result == ETIMEDOUT)
        livelock_note_failure(self, lock, wait_kind_of(access), site);
    if (result_has_lock(result) && unlikely(self->streak.failures))
        livelock_note_success(self, lock.object, attempt == ATTEMPT_TRY || deadline);
    if (result_has_lock(result)) hold(self, lock, access, borrowed, site);
    return result;
}

int foreign_acquire(LockRef lock, Access access, Attempt attempt, const Deadline *deadline,
                    Site site) {
    Thread *self = thread_enter();
    int result = acquire(self, lock, access, attempt, deadline, site);
    watch_attempt(self, lock.object, access, attempt == ATTEMPT_WAIT && !deadline, result, site);
    thread_leave(self);
    return result;
}

/* Returns false if the unlock is glibc's to do. */
static bool release_as_borrower(Thread *self, LockRef lock, bool for_wait, int *result) {
    Holding *holding = holdings_find_other(&self->holdings, lock.object);
    if (!holding || !lock.ops->is_mutex) return false;
    unsigned traits = lock.ops->traits(lock.object);
    bool inner = (traits & TRAIT_RECURSIVE) && holdings_count(&self->holdings, lock.object) > 1;
    *result = 0;
    if (holding->held_back)
        *result = traits & TRAIT_CHECKS_UNLOCK ? EPERM : 0;
    else if (!inner && loan_holds_back(self, lock.object, for_wait))
        holding->held_back = true;
    else if (!holding->borrowed)
        return false;
    else if (inner)
        holdings_remove(&self->holdings, holding);
    else
        loan_release(self, lock);
    return true;
}

static int release(Thread *self, LockRef lock, bool for_wait) {
    int result;
    if (unlikely(peek(self->borrowed_count)) && release_as_borrower(self, lock, for_wait, &result))
        return result;
    Holding *holding = holdings_find_any(&self->holdings, lock.object);
    if (holding)
        holdings_remove(&self->holdings, holding);
    else if (!(lock.ops->traits(lock.object) & TRAIT_CHECKS_UNLOCK))
        holdings_doubt(lock.object);
    return lock.ops->unlock(lock.object);
}

static bool may_release(Thread *self, LockRef lock) {
    return holdings_find_any(&self->holdings, lock.object) ||
           !(lock.ops->traits(lock.object) & TRAIT_CHECKS_UNLOCK);
}

int foreign_release(LockRef lock, bool for_wait) {
    Thread *self = thread_enter();
    if (unlikely(self->watch) && may_release(self, lock))
        watch_release(self, lock.object, lock.ops->is_mutex, NULL);
    int result = release(self, lock, for_wait);
    watch_released(self);
    thread_leave(self);
    return result;
}

void foreign_forget(const void *lock) {
    watch_forget(lock);
    if (!local.self) return;
    Holdings *holdings = &local.self->holdings;
    for (Holding *holding; (holding = holdings_find_any(holdings, lock)) && !holding->borrowed;)
        holdings_remove(holdings, holding);
}

bool foreign_is_borrowed(const void *lock) {
    const Holding *holding = local.self ? holdings_find_other(&local.self->holdings, lock) : NULL;
    return holding && holding->borrowed;
}
