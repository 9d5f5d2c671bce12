/* What every blocking call does around its sleep. */
#pragma once

#include "state/wait.h"

/* The first member of the caller's own record of the call, on its stack. */
typedef struct {
    Wait wait;
    Thread *self;
    Cleanup cleanup;
} Blocking;

/* Publishes the wait, and resolves any cycle that it closes. */
void blocking_publish(Thread *self, Wait *wait);
/* Sleeps until the thread has no pin. */
void blocking_await_loans(Thread *self, Wait *wait);
/* Returns once the thread may run: its loans have ended and nobody is reading the wait. */
void blocking_withdraw(Thread *self, Wait *wait);
/* Publishes again a wait that a signal handler's locks had suspended. */
void blocking_resume(Thread *self);

/* If cancellation or a jump leaves the caller, `abandon` gets the record. Inline, because the stack
 * is saved for the caller's frame. */
HOT_INLINE void blocking_prepare(Blocking *blocking, void (*abandon)(void *)) {
    stack_capture(&blocking->wait.context);
    platform_push_cleanup(&blocking->cleanup, abandon, blocking);
}

HOT_INLINE void blocking_begin(Blocking *blocking, void (*abandon)(void *)) {
    blocking_prepare(blocking, abandon);
    blocking_publish(blocking->self, &blocking->wait);
}

static inline void blocking_end(Blocking *blocking) {
    blocking_withdraw(blocking->self, &blocking->wait);
    platform_pop_cleanup(&blocking->cleanup);
}
