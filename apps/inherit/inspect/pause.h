/* Stops threads for a moment, to read all their registers. */
#ifndef INHERIT_PAUSE_H
#define INHERIT_PAUSE_H

#include "inspect/target.h"

/* Gives complete registers, and a stack to match, to each of the tasks that can be stopped. */
void pause_tasks(const Target *target, Task **tasks, size_t count);

#endif
