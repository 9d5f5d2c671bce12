/* How many callers a place needs, so that it is not a wrapper which serves unrelated locks. */
#pragma once

#include "base/atomics.h"

/* A frame, by two numbers that are only compared. `function` is 0 if it is unknown. */
typedef struct {
    uint64_t site, function;
} Caller;

typedef struct {
    const Caller *callers; /* innermost first */
    size_t count;
} CallPath;

/* `taken` is where a thread took a lock, and `waiting` where it then waited. Returns how many
 * frames of `taken` make the place, or 0 if it has only its first and that is not enough. */
size_t place_depth(CallPath taken, CallPath waiting, bool has_callers);
