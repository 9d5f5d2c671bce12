/* The parts of a hang's story that other stories use; see also tell_ring. */
#ifndef INHERIT_STORY_HANG_H
#define INHERIT_STORY_HANG_H

#include "findings/story.h"

/* Only the `threads` of a chain, what each did, and the drawing. */
void tell_chain(json_t *story, const json_t *event);

/* A section for a link that is in no chain. Returns a new object, as in `threads`. */
json_t *tell_link(json_t *story, const json_t *event, const json_t *link, const char *role);

#endif
