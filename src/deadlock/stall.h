/* What a waiter does when its wait has been long: report a stall, rescue a suspected hang, or give
 * up and abort. */
#pragma once

#include "state/wait.h"

/* Call before each sleep, and sleep no longer than it returns. It may grant the wait a loan. */
int64_t stall_check(Thread *self, Wait *wait, int64_t now);

/* Call when a wait ends whose `timer.reports` is not 0. */
void stall_end(Wait *wait);

/* For a waiter that must not wake for anything less; FOREVER if no abort is to come. */
int64_t stall_time_to_abort(const Wait *wait);
