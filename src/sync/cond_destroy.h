/* The wait of a thread that destroys a condition, for its sleepers to leave. */
#pragma once

#include "base/platform.h"

/* Returns once none of the `visitors` bits is set in `state`. Whoever clears the last wakes it. */
void cond_await_departures(void *cond, _Atomic uint32_t *state, uint32_t visitors, Site site);
