#include "sync/contend.h"

#include <errno.h>

#include "deadlock/hand_over.h"
#include "deadlock/loan.h"
#include "deadlock/stall.h"
#include "deadlock/wait_graph.h"
#include "queue/seat.h"
#include "queue/spin.h"
#include "runtime/blocking.h"
#include "runtime/slow_path.h"
#include "state/park.h"

typedef struct {
    Blocking blocking;
    Waiter waiter;
    Lock *lock;
    bool taken, timed_out;
    bool has_place; /* in the seat or the queue, or had one */
} Contender;

static void leave(Contender *contender) {
    seat_leave(contender->lock, &contender->waiter);
    queue_leave(contender->lock, &contender->waiter);
}

/* Asynchronous cancellation, or a longjmp out of a signal handler. */
static void abandon(void *argument) {
    Contender *contender = argument;
    Thread *self = contender->waiter.thread;
    leave(contender);
    blocking_withdraw(self, &contender->blocking.wait);
    if (load_relaxed(contender->blocking.wait.granted) ||
        (contender->taken && wait_user_of(contender->lock) == self))
        loan_release(self, (LockRef){contender->lock, NULL});
    slow_path_leave(self);
}

static int park(Thread *self, uint32_t ticket, Thread *boosted, int64_t timeout,
                const Deadline *deadline) {
    int64_t left = deadline_left(deadline);
    /* A timed wait may rightly close a cycle, and glibc aborts if the kernel finds one that runs
     * through an error-checking priority-inheriting mutex. */
    bool may_boost = !deadline || !thread_lock_count(self);
    if (boosted && may_boost && left > 0 && platform_boost(&boosted->boost, earlier(timeout, left)))
        return 0;
    if (left <= timeout) return thread_park_within(self, ticket, FOREVER, deadline, false);
    thread_park(self, ticket, timeout);
    return 0;
}

static void note_place(Contender *contender) {
    if (!contender->has_place) platform_note_queued();
    contender->has_place = true;
}

/* Without the shard's guard a loan could be made between taking the lock and ending the wait, so
 * the wait ends first, and begins again if a newcomer is quicker. A waiter that finds the lock held
 * stays seated, and so keeps its place until it joins the queue. */
static bool take_from_seat(Contender *contender) {
    Thread *self = contender->waiter.thread;
    Wait *wait = &contender->blocking.wait;
    uint32_t word = load_relaxed(contender->lock->word);
    if (word != 0 || !seat_leave(contender->lock, &contender->waiter) || !wait_try_end(self))
        return false;
    wait_await_thaw(self);
    if (load_relaxed(wait->granted)) return true;
    contender->taken = true; /* first, since signals are open: `abandon` checks the word too */
    order_for_handlers();
    if (word_take(contender->lock, &word, self->owner_bits)) return true;
    contender->taken = false;
    wait_publish(self);
    wait_graph_check(self, wait);
    return false;
}

/* One sleep. Returns whether that was enough, and the thread has the lock. */
static bool wait_in_seat(Contender *contender, const Deadline *deadline) {
    Thread *self = contender->waiter.thread;
    Wait *wait = &contender->blocking.wait;
    uint32_t ticket = thread_ticket(self);
    if (wait->outer || load_relaxed(wait->granted) || queue_is_strict(contender->lock))
        return false;
    if (seat_take(contender->lock, &contender->waiter)) {
        note_place(contender);
        int64_t timeout = stall_check(self, wait, contender->waiter.began);
        if (!load_relaxed(wait->granted))
            contender->timed_out = park(self, ticket, NULL, timeout, deadline) == ETIMEDOUT;
    }
    return take_from_seat(contender);
}

static int wait_in_queue(Contender *contender, const Deadline *deadline) {
    Thread *self = contender->waiter.thread;
    Wait *wait = &contender->blocking.wait;
    while (!load_relaxed(wait->granted)) {
        uint32_t ticket = thread_ticket(self);
        int64_t now = platform_now();
        platform_block_signals(); /* so that `abandon` knows if the lock was taken */
        NextStep step = queue_look(contender->lock, &contender->waiter, wait, now);
        contender->taken = step.done;
        platform_restore_signals();
        note_place(contender);
        if (step.done) return 0;
        if (contender->timed_out) {
            leave(contender);
            return ETIMEDOUT; /* a timed wait is never lent to */
        }
        int64_t timeout = earlier(step.timeout, stall_check(self, wait, now));
        if (load_relaxed(wait->granted)) break;
        contender->timed_out = park(self, ticket, step.boosted, timeout, deadline) == ETIMEDOUT;
    }
    if (contender->waiter.began) leave(contender);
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
    int result = wait_in_seat(&contender, deadline) ? 0 : wait_in_queue(&contender, deadline);
    blocking_end(&contender.blocking);
    if (result == 0) hand_over_learn_wait(lock, &contender.blocking.wait);
    return result;
}

int contend(Thread *self, Lock *lock, const Deadline *deadline, Site site) {
    if (!queue_is_strict(lock) && spin_for_lock(self, lock)) return 0;
    return block(self, lock, deadline, site);
}
