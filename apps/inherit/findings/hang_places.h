/* Where a thread of a story took its lock, when a wrapper is in the way. */
#ifndef INHERIT_HANG_PLACES_H
#define INHERIT_HANG_PLACES_H

#include "util/util.h"

/* Words such as " at bank.c:14 in transfer", and the frames to show with them. `stack` is the
 * thread's, or NULL. */
const char *where_taken(json_t *story, json_t *thread, const json_t *stack, json_t **frames);

/* For frames that are all folded: " through Mutex::Lock()". */
const char *wrapper_in_words(const json_t *frames);

#endif
