#include "sync/contend.h"

#include <errno.h>

#include "deadlock/hand_over.h"
#include "deadlock/loan.h"
#include "deadlock/stall.h"
#include "queue/queue.h"
#include "queue/spin.h"
#include "runtime/blocking.h"
#include "runtime/slow_path.h"
#include "state/park.h"

typedef struct {
    Blocking blocking;
    Waiter waiter;
    Lock *lock;
    bool taken;
} Contender;

/* Asynchronous cancellation, or a longjmp out of a signal handler. */
static void abandon(void *argument) {
    Contender *contender = argument;
    Thread *self = contender->waiter.thread;
    Lock *lock = contender->lock;
    queue_leave(lock, &contender->waiter);
    blocking_withdraw(self, &contender->blocking.wait);
    if (load_relaxed(contender->blocking.wait.granted) || contender->taken)
        loan_release(self, (LockRef){lock, NULL});
    slow_path_leave(self);
}

static int park(Thread *self, uint32_t ticket, const NextStep *step, int64_t timeout,
                const Deadline *deadline) {
    int64_t left = deadline_left(deadline);
    /* A timed wait may rightly close a cycle, and glibc aborts if the kernel finds one that runs
     * through an error-checking priority-inheriting mutex. */
    bool may_boost = !deadline || !thread_lock_count(self);
    if (step->boosted && may_boost && left > 0 &&
        platform_boost(&step->boosted->boost, earlier(timeout, left)))
        return 0;
    if (left <= timeout) return thread_park_within(self, ticket, FOREVER, deadline, false);
    thread_park(self, ticket, timeout);
    return 0;
}

static int wait_in_queue(Contender *contender, const Deadline *deadline) {
    Thread *self = contender->waiter.thread;
    Wait *wait = &contender->blocking.wait;
    for (bool first = true, timed_out = false; !load_relaxed(wait->granted); first = false) {
        uint32_t ticket = thread_ticket(self);
        int64_t now = platform_now();
        platform_block_signals(); /* so that `abandon` knows if the lock was taken */
        NextStep step = queue_look(contender->lock, &contender->waiter, wait, now);
        contender->taken = step.done;
        platform_restore_signals();
        if (first) platform_note_queued();
        if (step.done) return 0;
        if (timed_out) return ETIMEDOUT;
        int64_t timeout = earlier(step.timeout, stall_check(self, wait, now));
        if (load_relaxed(wait->granted)) break;
        timed_out = park(self, ticket, &step, timeout, deadline) == ETIMEDOUT;
    }
    if (contender->waiter.queued) queue_leave(contender->lock, &contender->waiter);
    return 0;
}

static NOINLINE int block(Thread *self, Lock *lock, const Deadline *deadline, Site site) {
    Contender contender = {
        .blocking.wait = {.kind = deadline ? WAIT_TIMED_MUTEX : WAIT_MUTEX,
                          .wants = {lock, NULL},
                          .site = site},
        .blocking.self = self,
        .waiter = {.thread = self,
                   .priority = queue_inherits_priority(lock) ? platform_priority() : 0},
        .lock = lock,
    };
    blocking_begin(&contender.blocking, abandon);
    int result = wait_in_queue(&contender, deadline);
    if (result != 0) queue_leave(lock, &contender.waiter); /* a timed wait is never lent to */
    blocking_end(&contender.blocking);
    if (result == 0) hand_over_learn_wait(lock, &contender.blocking.wait);
    return result;
}

int contend(Thread *self, Lock *lock, const Deadline *deadline, Site site) {
    if (!queue_is_strict(lock) && spin_for_lock(self, lock)) return 0;
    return block(self, lock, deadline, site);
}
