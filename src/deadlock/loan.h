/* Loans, and the conveyors that they hold back. A _locked function needs the wait graph's guard. */
#pragma once

#include "state/wait.h"

typedef enum { LOAN_MADE, LOAN_TOO_LATE, LOAN_NO_MEMORY } LoanResult;

/* Lends the mutex that `wait` wants. Both threads are frozen, or the caller, or a dead lender.
 * It is too late if either has just stopped waiting or the lender has lost the mutex. */
LoanResult loan_grant_locked(Thread *borrower, Wait *wait, Thread *lender, LockRef conveyor);

/* Lets go of a mutex for its user, whose hold has been cleared: ends its loan if it is borrowed,
 * and frees it if not. A conveyor that was held back only for that loan follows. */
void loan_release(Thread *self, LockRef lock);

/* Whether an unlock of this mutex must be held back. At a condition wait it never is. */
bool loan_holds_back(Thread *self, const void *lock, bool for_wait);

/* For a borrower that is about to sleep on a condition, whose signaller may need them. */
void loan_let_go_of_conveyors(Thread *self);

void loan_end_all(Thread *self);

/* The kernel would boost the lender of a glibc mutex, which may be in a join and pass nothing on.
 * If the mutex is on loan, sleeps boosting its borrower instead, and returns true. */
bool loan_boost_borrower(const Thread *self, const void *lock, int64_t timeout);

/* Whether the thread has lent this lock to another. */
bool loan_is_out_locked(const Thread *lender, const void *lock);

/* The borrower and the mutex of the lender's nth loan to another thread, or NULL. */
Thread *loan_borrower_locked(const Thread *lender, uint32_t n, LockRef *lock, Site *taken_at);

/* Whether `lender` is pinned only by loans to `borrower` that can be reversed. */
bool loan_can_reverse_locked(const Thread *lender, const Thread *borrower);

/* Makes the frozen borrower the lender of one such loan, and returns its mutex, with where the
 * borrower took it; or NULL. */
Lock *loan_reverse_locked(Thread *lender, Thread *borrower, Site *taken_at);

/* Changes whenever a loan is made or reversed. */
uint64_t loan_serial(void);
