#include "contend.h"

#include <errno.h>

#include "forest.h"
#include "loan.h"
#include "patrol.h"
#include "queue.h"
#include "spin.h"

typedef struct {
    Wait wait;
    Waiter waiter;
    Lock *lock;
    bool taken;
} Contender;

/* Returns whether a loan came before the wait could end. */
static bool give_up(Contender *contender) {
    queue_leave(contender->lock, &contender->waiter);
    wait_end(contender->waiter.thread, &contender->wait);
    return peek(contender->wait.granted);
}

/* Asynchronous cancellation, or a longjmp out of a signal handler. */
static void abandon(void *argument) {
    Contender *contender = argument;
    Thread *self = contender->waiter.thread;
    Lock *lock = contender->lock;
    if (give_up(contender) || contender->taken) loan_release(self, (LockRef){lock, NULL});
    thread_leave(self);
}

static int doze(Thread *self, uint32_t ticket, const Outlook *outlook, int64_t timeout,
                const Deadline *deadline) {
    int64_t left = deadline_left(deadline);
    if (outlook->boosted && left > 0 &&
        platform_boost(&outlook->boosted->boost, earlier(timeout, left)))
        return 0;
    if (left <= timeout) return thread_sleep_until(self, ticket, deadline, false);
    thread_sleep(self, ticket, timeout);
    return 0;
}

static int wait_in_queue(Contender *contender, const Deadline *deadline) {
    Thread *self = contender->waiter.thread;
    Wait *wait = &contender->wait;
    for (bool first = true, timed_out = false; !peek(wait->granted); first = false) {
        uint32_t ticket = thread_ticket(self);
        int64_t now = platform_now();
        platform_block_signals(); /* so that `abandon` knows if the lock was taken */
        Outlook outlook = queue_look(contender->lock, &contender->waiter, wait, now);
        contender->taken = outlook.done;
        platform_restore_signals();
        if (first) platform_note_queued();
        if (outlook.done) return 0;
        if (timed_out) return ETIMEDOUT;
        int64_t timeout = earlier(outlook.timeout, patrol(self, wait, now));
        if (peek(wait->granted)) break;
        timed_out = doze(self, ticket, &outlook, timeout, deadline) == ETIMEDOUT;
    }
    if (contender->waiter.queued) queue_leave(contender->lock, &contender->waiter);
    return 0;
}

static NOINLINE int block(Thread *self, Lock *lock, const Deadline *deadline, Site site) {
    Contender contender = {
        .wait = {.kind = deadline ? WAIT_TIMED_MUTEX : WAIT_MUTEX,
                 .wants = {lock, NULL},
                 .site = site},
        .waiter = {.thread = self,
                   .priority = queue_inherits_priority(lock) ? platform_priority() : 0},
        .lock = lock,
    };
    Cleanup cleanup;
    stack_capture(&contender.wait.context);
    platform_push_cleanup(&cleanup, abandon, &contender);
    wait_begin(self, &contender.wait);
    forest_check(self, &contender.wait);
    int result = wait_in_queue(&contender, deadline);
    if (result == 0)
        wait_end(self, &contender.wait);
    else
        give_up(&contender); /* a timed wait is never lent to */
    platform_pop_cleanup(&cleanup);
    return result;
}

int contend(Thread *self, Lock *lock, const Deadline *deadline, Site site) {
    if (!queue_is_strict(lock) && spin_for_lock(self, lock, !deadline)) return 0;
    return block(self, lock, deadline, site);
}
