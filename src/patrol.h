/* What a waiter does when its wait has been long: report a stall, and rescue a suspected hang. */
#ifndef INHERIT_PATROL_H
#define INHERIT_PATROL_H

#include "wait.h"

/* Call before each sleep, and sleep no longer than it returns. It may grant the wait a loan. */
int64_t patrol(Thread *self, Wait *wait, int64_t now);

#endif
