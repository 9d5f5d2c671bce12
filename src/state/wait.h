/* A thread's published wait, and the pins and freezes that keep it there.
 *
 * Thread.state holds WAITING, a count of freezes and a count of pins. Both can be added only while
 * WAITING is set. A thread clears WAITING only while it has no pin, and goes on only once it has no
 * freeze, so whoever froze it may read its Wait, its stack and its holds. */
#pragma once

#include "base/stack.h"
#include "state/lock_word.h"
#include "state/stall_timer.h"
#include "state/wait_kinds.h"

/* On the waiting thread's stack. */
struct Wait {
    _Atomic WaitKind kind;
    LockRef wants;
    pthread_t joins;
    const _Atomic uint32_t *pending; /* of a condition wait: 0 until it is about to end */
    Site site;
    StackContext context;
    _Atomic bool granted;     /* it has been lent what it wants; set while it is frozen */
    bool cancellable;         /* a cancellation would end it */
    _Atomic uint8_t suspects; /* it may be on a cycle through such a wait; see cancellable.h */
    int64_t began;
    bool reported; /* it is part of a reported deadlock; guarded by the wait graph's guard */
    /* The rest is the thread's own. */
    bool turned_away; /* a read wait has just timed out, so a waiting writer is in its way */
    bool suspended;
    uint32_t held;
    Wait *outer; /* the wait that a signal handler interrupted */
    StallTimer timer;
};

/* The thread counts as blocked in `self->wait` from here on. See runtime/blocking.h. */
void wait_publish(Thread *self);

/* Stops counting as blocked, unless pinned. */
bool wait_try_end(Thread *self);

/* Returns once nobody is reading the wait. */
void wait_await_thaw(Thread *self);

/* A signal handler that uses locks is a running thread, whatever it interrupted. */
void wait_suspend(Thread *self);

/* Returns the thread's wait, or NULL if it is not waiting. Call with signals blocked. */
Wait *wait_freeze(Thread *thread);
void wait_thaw(Thread *thread);

/* Both fail if the thread has stopped waiting; wait_claim, which ends the wait for a borrower, also
 * if it is pinned. */
bool wait_pin(Thread *thread);
bool wait_claim(Thread *thread);
void wait_unpin(Thread *thread);

bool wait_is_waiting(const Thread *thread);
bool wait_is_pinned(const Thread *thread);

/* The thread now inside the mutex, or NULL. */
Thread *wait_user_of(const Lock *lock);
