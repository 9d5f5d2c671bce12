/* Cycles through a wait that a cancellation could end: a join, or any wait under asynchronous
 * cancellation. One is a hang only once that is proved, or it has lasted the stall time. */
#pragma once

#include "deadlock/wait_graph.h"

/* Calls glibc's pthread_cancel, so that no proof counts on the thread staying in such a wait. */
int cancellable_request(int (*cancel)(pthread_t), pthread_t handle);
/* After a sleep of ours that is a cancellation point: acts on a request that is on its way. */
void cancellable_settle(Thread *self);
void cancellable_after_fork(void);

/* Why the cycle may now be acted on; or TRIGGER_NONE, having told its waiters to keep checking.
 * `proved` says that no thread can run. */
Trigger cancellable_trigger_locked(const Chain *cycle, bool proved);

/* Call before each sleep, and sleep no longer than it returns. It may grant the wait a loan. */
int64_t cancellable_check(Thread *self, Wait *wait, int64_t now);
