/* The checks on waiting: no loan without a hang, and no hang without a loan. */
#ifndef SCHEDULER_HANGS_H
#define SCHEDULER_HANGS_H

#include "world.h"

/* Promise 1. A rescue also needs every other thread to be stuck. */
void hangs_check_loan(int borrower, bool rescue);
void hangs_check_loan_after_stall(int borrower); /* of a cycle that a cancellation could end */

/* Whether the mutex's user is putting off wakes, which it may do only while it is not waiting. */
bool hangs_wakes_are_deferred(int lock);

bool hangs_awaits_a_canceller(int id);

/* While no thread can run, and before any timer fires: a timer would hide a lost wake-up, or a
 * cycle that was missed as it closed. */
void hangs_check_idle(void);

/* At the end of a run that hung. */
void hangs_check_incurable(void);

#endif
