/* Rules that hide known findings. */
#ifndef INHERIT_SUPPRESSIONS_H
#define INHERIT_SUPPRESSIONS_H

#include "util/util.h"

/* Adds a file's rules to those in force. Names every bad line, and then fails. */
void suppressions_load(const char *path);

/* The first rule that hides the event, or NULL. A rule has `rule`, `file`, `line` and `hid`. */
json_t *suppressions_match(const json_t *event);

/* Adds to the rule's `hid`. */
void suppressions_count(json_t *rule, int64_t count);

/* All the rules; NULL if no file was given. */
json_t *suppressions_rules(void);

/* A line that hides the finding and little else; a scratch string. */
const char *suppression_for(const json_t *event);

#endif
