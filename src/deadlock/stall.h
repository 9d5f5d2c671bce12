/* What a waiter does when its wait has been long: report a stall, and rescue a suspected hang. */
#pragma once

#include "state/wait.h"

/* Call before each sleep, and sleep no longer than it returns. It may grant the wait a loan. */
int64_t stall_check(Thread *self, Wait *wait, int64_t now);
