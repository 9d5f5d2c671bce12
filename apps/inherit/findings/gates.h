/* What the avoidance rules did, summed over processes. They are no findings, but their cure. */
#ifndef INHERIT_GATES_H
#define INHERIT_GATES_H

#include "findings/sightings.h"

/* Zero at the start. */
typedef struct {
    json_t *rules; /* by name */
} Gates;

/* Takes a `rule` event. */
void gates_take(Gates *gates, Sightings *sightings, const json_t *event);

/* A new array with a story for each rule. */
json_t *gates_stories(const Gates *gates);

/* One line for all, as a scratch string; empty if there are none. */
const char *gates_in_words(const Gates *gates);

void gates_free(Gates *gates);

#endif
