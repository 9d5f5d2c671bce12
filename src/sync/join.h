/* Joins as edges of the wait graph. */
#pragma once

#include "base/platform.h"

/* A NULL deadline never comes. */
typedef int JoinFunction(pthread_t thread, void **result, const Deadline *deadline);

/* Calls `join`, which must be known to block, and returns its result once the caller may run. */
int join_wait(JoinFunction *join, pthread_t thread, void **result, Site site);
