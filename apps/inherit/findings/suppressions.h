/* Rules that hide known lock-order inversions. */
#ifndef INHERIT_SUPPRESSIONS_H
#define INHERIT_SUPPRESSIONS_H

#include "util/util.h"

/* Adds a file's rules to those in force. Names every bad line, and then fails. */
void suppressions_load(const char *path);

/* The first rule that hides the event, or NULL. A rule has `rule`, `file`, `line` and `hid`; the
 * caller keeps that count. */
json_t *suppressions_match(const json_t *event);

/* All the rules; NULL if no file was given. */
json_t *suppressions_rules(void);

#endif
