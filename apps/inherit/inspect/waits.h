/* Finds what each task waits in, who it waits for, and whether it is stuck. */
#ifndef INHERIT_WAITS_H
#define INHERIT_WAITS_H

#include "inspect/target.h"

/* The tasks must have their frames. */
void waits_recognise(Target *target);

/* owners.c: for an object that names no owner, looks for the one task that is inside it. */
void owner_infer(const Target *target, Task *waiter);

#endif
