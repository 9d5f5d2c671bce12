/* Tells a program's own lock functions, such as Mutex::Lock, from the code that calls them. */
#ifndef INHERIT_WRAPPERS_H
#define INHERIT_WRAPPERS_H

#include "util/util.h"

/* For --wrapper: a function, source file or module, with * and ? as wildcards. */
void wrappers_add_pattern(const char *pattern);

/* Marks the wrappers at the inner end of `frames` as `folded` and `wrapper`. `unfolded` gives the
 * frames of a site or a stack of the event as a new array, without calling this. */
typedef json_t *FramesFunction(const json_t *event, const json_t *sites);
void wrappers_fold(json_t *frames, const json_t *event, FramesFunction *unfolded);

/* The function that the frame is calling; a scratch string, empty if it is not known. */
const char *frame_callee(const json_t *frame);

#endif
