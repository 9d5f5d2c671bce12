/* Watches the current thread's calls and the core's reports, keeps the world up to date, and fails
 * the run when a promise is broken. */
#ifndef SCHEDULER_ORACLE_H
#define SCHEDULER_ORACLE_H

#include "world.h"

/* Every timed call has this long. */
#define CALL_TIMEOUT (3 * MILLISECOND)

void oracle_begin(Step call, bool cancellable);
void oracle_end(int result);

/* A cancellation is about to unwind the call; and it has done so. */
void oracle_begin_unwinding(void);
void oracle_end_unwinding(void);

/* Within a condition wait: it is about to unlock the mutex, or to lock it again. */
void oracle_fall_asleep(void);
void oracle_wake_up(void);

/* The core calls this when a waiter has joined its queue. */
void oracle_note_queued(void);

void oracle_on_idle(void);
void oracle_on_access(const volatile void *address);
void oracle_check_end_of_run(void);

#endif
