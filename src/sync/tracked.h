/* Locks that stay glibc's (rwlocks; robust and priority mutexes), with their waits tracked. */
#pragma once

#include "state/thread.h"

int tracked_acquire(Request *request);
/* `for_wait`: a condition wait is beginning, so a conveyor is not held back. */
int tracked_release_at(LockRef lock, bool for_wait, Site site);

static inline int tracked_release(LockRef lock, bool for_wait) {
    return tracked_release_at(lock, for_wait, NULL);
}

/* The lock is being initialised or destroyed. */
void tracked_forget(const void *lock);
bool tracked_is_borrowed(const void *lock);

/* tracked_wait.c: blocks until the lock is taken or borrowed, and records the hold. */
int tracked_block(Thread *self, const Request *request);

/* tracked_loan.c: glibc knows nothing of loans, so a borrower's calls on its own mutexes are
 * answered here. False if the call is glibc's to do. */
bool tracked_acquire_as_borrower(Thread *self, const Request *request, int *result);
bool tracked_release_as_borrower(Thread *self, LockRef lock, bool for_wait, int *result);
