/* A thread's way into and out of everything but the fast paths. */
#pragma once

#include "state/thread.h"

/* They make the record if need be, check for a fork, and set aside a wait that a signal handler has
 * interrupted. */
Thread *slow_path_enter(void) __attribute__((returns_nonnull));
void slow_path_leave(Thread *self);
void slow_path_thread_exit(void *unused);
