/* Condition calls, shared by their POSIX, C11 and pre-2.3.2 names. */
#pragma once

#include <pthread.h>

#include "api/call.h"

/* In place of a clock: the one that the condition was initialised with. */
enum { CLOCK_OF_CONDITION = -1 };

int condition_init(Call *call, const pthread_condattr_t *attributes);

/* Destroys, signals or broadcasts, as the call says. */
int condition_notify(Call *call);

/* A NULL time never comes. */
int condition_wait(Call *call, pthread_mutex_t *mutex, clockid_t clock,
                   const struct timespec *time);
