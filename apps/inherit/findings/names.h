/* The names by which a rule can know a finding, each as "subject:name". */
#ifndef INHERIT_NAMES_H
#define INHERIT_NAMES_H

#include "util/util.h"

/* Each gives a new object whose keys are the names: all that the event has, or the few that tell it
 * apart from other findings of its kind. */
json_t *names_of(const json_t *event);
json_t *telling_names_of(const json_t *event);

#endif
