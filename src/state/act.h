/* A call that orders threads without taking a lock, as the tools see it. */
#pragma once

#include "state/lock_ref.h"

typedef enum {
    ACT_CREATE,  /* no object */
    ACT_JOIN,    /* the object is the pthread_t */
    ACT_SIGNAL,  /* or a broadcast; it ends before anyone is woken */
    ACT_WAKE,    /* the sleep of a condition wait, between its unlock and its lock */
    ACT_POST,    /* of a semaphore; it ends before the post */
    ACT_TAKE,    /* a wait on a semaphore */
    ACT_ONCE,    /* it ends with 0 just before the routine runs, and otherwise with EALREADY */
    ACT_BARRIER, /* it ends with 0 in the serial thread, and with EALREADY in the others */
    ACT_STEP,    /* from inherit_step_begin to inherit_step_end */
} ActKind;

typedef struct Act {
    ActKind kind;
    void *object;
    Site site;
    Attempt attempt;
    const Deadline *deadline; /* NULL never comes */
    /* Makes the call if it would succeed without waiting for another thread, and says whether it
     * did. NULL for a call that no tool needs to make succeed. */
    bool (*try_now)(const struct Act *act);
    void *argument; /* for `try_now` */
} Act;
