/* Notices threads that back off from each other without end. */
#pragma once

#include "state/wait.h"

/* After every attempt on the slow path, once any hold has begun. */
void livelock_note(Thread *self, const Request *request, int result);

/* Whether the thread's next calls must take the slow path, so that a success is seen. */
bool livelock_is_watching(Thread *self);
