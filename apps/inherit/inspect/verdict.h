/* From the tasks' waits to findings. */
#ifndef INHERIT_VERDICT_H
#define INHERIT_VERDICT_H

#include "inspect/target.h"

typedef enum {
    ON_REQUEST, /* nothing is known of the process's health */
    ON_TIMEOUT, /* it should have ended, so whatever is stuck is an error */
    ON_SILENCE, /* unasked, since all its threads wait: only a cycle is an error */
} Occasion;

/* Appends the findings to `events`, and then, unless unasked, the other threads. Returns true if an
 * error rests only on how long a wait has lasted. */
bool verdict_reach(Target *target, Occasion occasion, json_t *events);

#endif
