/* What can be told of an event from a line that does not parse. */
#ifndef INHERIT_DAMAGE_H
#define INHERIT_DAMAGE_H

#include "util/util.h"

/* A new `damaged` event for text that begins as an event of ours does, with the first fields that
 * are whole; NULL for other text. */
json_t *damage_in(const char *text, size_t length);

#endif
