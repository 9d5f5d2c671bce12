/* A process that is running. */
#ifndef INHERIT_LIVE_H
#define INHERIT_LIVE_H

#include "inspect/unwind.h"

/* Takes a first look. `pid` can be any of its threads. On failure returns NULL, and a scratch
 * sentence with the cause and the cure. */
Target *live_open(pid_t pid, const char **problem);

/* Puts the command ahead of a target that uses every CPU, if that is allowed. */
void live_take_priority(void);

/* Looks at the threads of all the targets again and again, to tell which make no progress. */
void live_watch(Target **targets, size_t count, int64_t duration);

/* From the mappings as they are now. */
void live_find_images(Target *target);

/* Gives the tasks their frames. A blocked thread is read as it lies. One that is running, or whose
 * frames need more registers than /proc shows, is paused if that would not end its system call. */
void live_unwind(Target *target, Unwinder *unwinder);

#endif
