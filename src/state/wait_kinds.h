/* The one table of what a thread can wait in. */
#pragma once

#include "state/lock_ref.h"

/* Who must run before the wait can end. */
typedef enum {
    BLOCKER_HOLDER,    /* whoever holds `wants` against this access */
    BLOCKER_THREAD,    /* the thread `joins` */
    BLOCKER_SIGNALLER, /* any thread, unless `pending` says that one already has */
    BLOCKER_BORROWER,  /* the wait is over, but the thread is pinned */
} Blocker;

/* clang-format off */
#define WAIT_KINDS(ROW)                                                         \
    /*  kind             name in the trace  blocker            access        timed  borrows point */ \
    ROW(MUTEX,           "mutex",           BLOCKER_HOLDER,    ACCESS_MUTEX, false, true,  false) \
    ROW(TIMED_MUTEX,     "timed_mutex",     BLOCKER_HOLDER,    ACCESS_MUTEX, true,  false, false) \
    ROW(READ,            "read",            BLOCKER_HOLDER,    ACCESS_READ,  false, false, false) \
    ROW(WRITE,           "write",           BLOCKER_HOLDER,    ACCESS_WRITE, false, false, false) \
    ROW(GATE,            "gate",            BLOCKER_HOLDER,    ACCESS_MUTEX, true,  false, false) \
    ROW(JOIN,            "join",            BLOCKER_THREAD,    ACCESS_MUTEX, false, false, true)  \
    ROW(CONDITION,       "condition",       BLOCKER_SIGNALLER, ACCESS_MUTEX, false, false, true)  \
    ROW(TIMED_CONDITION, "timed_condition", BLOCKER_SIGNALLER, ACCESS_MUTEX, true,  false, true)  \
    ROW(LOAN,            "loan",            BLOCKER_BORROWER,  ACCESS_MUTEX, false, false, false) \
    ROW(ONCE,            "once",            BLOCKER_HOLDER,    ACCESS_MUTEX, false, false, false) \
    ROW(SEMAPHORE,       "semaphore",       BLOCKER_SIGNALLER, ACCESS_MUTEX, false, false, true)  \
    ROW(TIMED_SEMAPHORE, "timed_semaphore", BLOCKER_SIGNALLER, ACCESS_MUTEX, true,  false, true)  \
    ROW(BARRIER,         "barrier",         BLOCKER_SIGNALLER, ACCESS_MUTEX, false, false, false) \
    ROW(DESTROY,         "destroy",         BLOCKER_SIGNALLER, ACCESS_MUTEX, false, false, false)
/* clang-format on */

#define WAIT_KIND_ID(kind, ...) WAIT_##kind,
typedef enum { WAIT_KINDS(WAIT_KIND_ID) } WaitKind;

typedef struct {
    const char *name;
    Blocker blocker;
    Access access;
    bool timed;   /* it ends by itself, so it is part of no cycle and no proof */
    bool borrows; /* a loan can end it */
    bool is_cancellation_point;
} WaitTraits;

extern HIDDEN const WaitTraits wait_kinds[];

/* A wait at a gate ends by itself too, but a cycle through it ends it at once. */
static inline bool wait_kind_has_arrows(WaitKind kind) {
    return !wait_kinds[kind].timed || kind == WAIT_GATE;
}
