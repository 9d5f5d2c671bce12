/* Questions about a task's stack. */
#ifndef INHERIT_FRAMES_H
#define INHERIT_FRAMES_H

#include "inspect/images.h"

/* How many of the innermost frames are the C library's, the loader's or ours. */
size_t frames_in_runtime(const Target *target, const Task *task);

/* The outermost of those by the name that a program calls it, as a scratch string; or empty. */
const char *frames_call(const Target *target, const Task *task);

/* Whether the symbol of a frame from `first` up to `end` contains one of the words, which end with
 * NULL. */
bool frames_mention(const Target *target, const Task *task, size_t first, size_t end,
                    const char *const *words);

/* Whether a register, or one of the first `words` of the stack, has the value. */
bool frames_keep(const Task *task, uint64_t value, size_t words);

#endif
