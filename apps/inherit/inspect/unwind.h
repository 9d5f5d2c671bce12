/* From a task's registers and stack to its frames. */
#ifndef INHERIT_UNWIND_H
#define INHERIT_UNWIND_H

#include "inspect/images.h"

typedef struct {
    const Target *target;
    Dwfl *session;
    Task *task;
} Unwinder;

/* Once for a session. The unwinder must stay where it is. */
void unwind_begin(Unwinder *unwinder, const Target *target, Dwfl *session);

/* Returns whether the frames reach the thread's start. With incomplete registers they stop at the
 * first function that needs its frame pointer. */
bool unwind_task(Unwinder *unwinder, Task *task);

/* For a task whose frames have stopped so: finds the frame pointer from the stack's contents. */
void unwind_without_frame_pointer(Unwinder *unwinder, Task *task);

#endif
