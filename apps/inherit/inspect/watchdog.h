/* Watches over the processes of `inherit run`, and writes what it finds into their trace. */
#ifndef INHERIT_WATCHDOG_H
#define INHERIT_WATCHDOG_H

#include "launch/collector.h"

#include <sys/types.h>

#define TIMEOUT_STATUS 124 /* as timeout(1) has it */

typedef struct Watchdog Watchdog;

/* Just before the program starts. `timeout` may be DURATION_NEVER. */
Watchdog *watchdog_new(int64_t timeout, Collector *collector);

/* Call it often. At the timeout it inspects all the program's processes, and ends them. */
void watchdog_poll(Watchdog *watchdog, pid_t program);

/* Frees it, and returns whether the timeout came. */
bool watchdog_finish(Watchdog *watchdog);

#endif
