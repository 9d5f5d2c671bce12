/* Semaphores stay glibc's; a thread that sleeps on one publishes its wait. */
#pragma once

#include "base/platform.h"

/* Both return 0 or an errno value. A NULL deadline never comes. */
typedef struct {
    int (*wait)(void *semaphore, const Deadline *deadline);
    int (*post)(void *semaphore);
} SemaphoreOps;

/* A cancellation point, if `ops->wait` is one. */
int semaphore_wait(void *semaphore, const SemaphoreOps *ops, const Deadline *deadline, Site site);
