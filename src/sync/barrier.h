/* Barriers stay glibc's; a thread that waits at one publishes its wait. */
#pragma once

#include "base/platform.h"

typedef int BarrierFunction(pthread_barrier_t *barrier);

int barrier_wait(BarrierFunction *wait, pthread_barrier_t *barrier, Site site);
