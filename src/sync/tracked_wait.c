/* Waiting for a lock inside glibc. */
#include "deadlock/loan.h"
#include "deadlock/stall.h"
#include "deadlock/wait_graph.h"
#include "runtime/blocking.h"
#include "runtime/slow_path.h"
#include "state/hooks.h"
#include "sync/tracked.h"

/* Nothing can wake a thread that sleeps inside glibc, so one that might be lent to, or must confirm
 * what blocks it, comes out this often. */
#define SLICE (20 * MILLISECOND)

static void abandon(void *argument) {
    Blocking *blocking = argument;
    Thread *self = blocking->self;
    Wait *wait = &blocking->wait;
    blocking_withdraw(self, wait);
    if (load_relaxed(wait->granted)) {
        tracked_holds_add(&self->tracked_holds, wait->wants, ACCESS_MUTEX, true, wait->site);
        loan_release(self, wait->wants);
    }
    slow_path_leave(self);
}

static int wait_in_slices(Thread *self, Wait *wait, Access access) {
    LockRef lock = wait->wants;
    bool prefers_writers = lock.ops->traits(lock.object) & TRAIT_PREFERS_WRITERS;
    bool yields = prefers_writers && access == ACCESS_READ;
    /* A writer that timed out would let in the readers that it must keep waiting. */
    bool stays = prefers_writers && access == ACCESS_WRITE;
    for (;;) {
        int64_t timeout = stall_check(self, wait, platform_now());
        if (stays) timeout = stall_time_to_abort(wait);
        if (load_relaxed(wait->granted)) return 0;
        if (access == ACCESS_MUTEX || yields) timeout = earlier(timeout, SLICE);
        if ((lock.ops->traits(lock.object) & TRAIT_BOOSTS) &&
            loan_boost_borrower(self, lock.object, timeout))
            continue;
        /* Older kernels time a priority-inheriting wait only by the real-time clock. */
        Deadline slice = {CLOCK_REALTIME, {0}};
        if (timeout != FOREVER) slice.at = timespec_of(platform_clock(CLOCK_REALTIME) + timeout);
        int result = lock.ops->lock(lock.object, access, timeout == FOREVER ? NULL : &slice);
        if (result == ETIMEDOUT && yields) {
            wait->turned_away = true;
            wait_graph_resolve(self);
            wait->turned_away = false;
        }
        if (result == ETIMEDOUT) continue;
        if (wait_try_end(self) || result != 0) return result;
        lock.ops->unlock(lock.object); /* pinned: its borrower may need this lock again */
        blocking_await_loans(self, wait);
    }
}

int tracked_block(Thread *self, const Request *request) {
    Access access = request->access;
    WaitKind kind = access == ACCESS_READ    ? WAIT_READ
                    : access == ACCESS_WRITE ? WAIT_WRITE
                                             : WAIT_MUTEX;
    Blocking blocking = {.wait = {.kind = kind, .wants = request->lock, .site = request->site},
                         .self = self};
    if (unlikely(self->tools)) hooks_before_wait(self, request);
    blocking_begin(&blocking, abandon);
    int result = wait_in_slices(self, &blocking.wait, access);
    blocking_end(&blocking);
    bool borrowed = load_relaxed(blocking.wait.granted);
    if (borrowed || result_has_lock(result))
        tracked_holds_add(&self->tracked_holds, request->lock, access, borrowed, request->site);
    return borrowed ? 0 : result;
}
