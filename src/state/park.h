/* Putting a thread to sleep, and waking it. */
#pragma once

#include "state/thread.h"

/* Sleeping without missing a wake: take a ticket, check the condition, then sleep on the ticket.
 * The sleeps return 0 (perhaps spuriously) or ETIMEDOUT. */
uint32_t thread_ticket(Thread *self);
int thread_park(Thread *self, uint32_t ticket, int64_t timeout_ns);
/* Wakes by itself after `limit`, but only the deadline gives ETIMEDOUT. */
int thread_park_within(Thread *self, uint32_t ticket, int64_t limit, const Deadline *deadline,
                       bool cancellable);

/* Returns whether the thread was asleep. */
bool thread_unpark(Thread *thread);

/* The same, but leaves the system call that a sleeper needs to the caller. */
bool thread_unpark_quietly(Thread *thread);

/* Readies the thread's `boost` for platform_boost. */
void thread_aim_boost(Thread *thread);

/* Wakes the threads that are boosting this one, so that they look again at who blocks them. */
void thread_shed_boost(Thread *self);
