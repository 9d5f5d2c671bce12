/* The calls that waited for a lock of a profile, or made others wait. */
#ifndef INHERIT_RANKING_CALLS_H
#define INHERIT_RANKING_CALLS_H

#include "util/util.h"

/* A new array for the `waiters` or `holders` of a `contention` event, costliest first. A call has
 * its figures, frames for `site` and `stack`, and a `text` that no other has. */
json_t *ranked_calls(const json_t *event, const char *role);

/* A scratch string that is short enough for several frames to share a line. */
const char *frame_briefly(const json_t *frame);

#endif
