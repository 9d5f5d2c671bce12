/* glibc's cancellation, with the cleanup handlers that it runs, for the simulated threads. */
#pragma once

#include "scheduler.h"

/* As pthread_cancel does before glibc 2.41: a thread that can be cancelled at once is first marked,
 * and learns of it only when a signal follows. */
int cancellation_request(pthread_t handle);

/* These are of the current thread. */
void cancellation_disable(void);
void cancellation_set_asynchronous(bool asynchronous);

/* A sleep that is a cancellation point; `waits_for_signal` if it is one of glibc's own. */
void cancellation_begin_sleep(void);
void cancellation_end_sleep(bool waits_for_signal);

/* Acts on a request if the thread's type allows that here. */
void cancellation_poll(void);

/* Returns false if a cancellation ended `body`. `on_cancel` runs before the cleanup handlers. */
bool cancellation_run(void (*body)(int), void (*on_cancel)(void));

bool cancellation_is_enabled(int id);
bool cancellation_has_arrived(int id);
bool cancellation_was_requested(void); /* of any thread */
