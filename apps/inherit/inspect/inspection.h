/* A whole inspection: frames, waits, and then the verdict. */
#ifndef INHERIT_INSPECTION_H
#define INHERIT_INSPECTION_H

#include "inspect/verdict.h"

/* For a live target that has been watched, or a core. Takes and returns what verdict_reach does. */
bool inspection_run(Target *target, Occasion occasion, json_t *events);

#endif
