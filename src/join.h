/* Joins as edges of the forest. */
#ifndef INHERIT_JOIN_H
#define INHERIT_JOIN_H

#include "platform.h"

typedef int JoinFunction(pthread_t thread, void **result);

/* Calls `join`, which must be known to block, and returns its result once the caller may run. */
int join_wait(JoinFunction *join, pthread_t thread, void **result, Site site);

#endif
