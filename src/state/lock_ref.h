/* A lock of any kind: an inheritance lock, or one that stays glibc's and is only tracked. */
#pragma once

#include <errno.h>

#include "base/platform.h"

/* Only tools with `sees_spin_locks` meet ACCESS_SPIN. */
typedef enum { ACCESS_MUTEX, ACCESS_READ, ACCESS_WRITE, ACCESS_SPIN } Access;
typedef enum { ATTEMPT_WAIT, ATTEMPT_TRY } Attempt;

enum {
    TRAIT_RECURSIVE = 1,
    TRAIT_REFUSES_RELOCK = 2,  /* the holder gets EDEADLK */
    TRAIT_EXPLICIT_NORMAL = 4, /* POSIX requires a re-lock to block */
    TRAIT_CHECKS_UNLOCK = 8,   /* only a holder can unlock it */
    TRAIT_ROBUST = 16,
    TRAIT_PREFERS_WRITERS = 32, /* a waiting writer keeps new readers out */
    TRAIT_RELOCKED = 128,       /* its owner has it more than once just now */
    TRAIT_BOOSTS = 64,          /* its waiters raise its owner's priority */
    TRAIT_ONCE = 1024,          /* it is a pthread_once_t, held while its routine runs */
};

/* The calls return 0 or an errno value. EOWNERDEAD comes with the lock. */
typedef struct {
    bool is_mutex;
    int (*try_lock)(void *lock, Access access);
    int (*lock)(void *lock, Access access, const Deadline *deadline); /* NULL never comes */
    int (*unlock)(void *lock);
    unsigned (*traits)(const void *lock);
    /* The id of the thread that holds it exclusively, or 0. */
    int32_t (*owner)(const void *lock);
    /* For a lock that has readers: not 0 while it has any, and different once it is made anew. */
    uint32_t (*readers_epoch)(void *lock);
} TrackedOps;

/* An inheritance lock if `ops` is NULL. */
typedef struct {
    void *object;
    const TrackedOps *ops;
} LockRef;

/* One call that asks for a lock. */
typedef struct {
    LockRef lock;
    Access access;
    Attempt attempt;
    const Deadline *deadline; /* NULL never comes */
    Site site;
} Request;

static inline bool request_can_fail(const Request *request) {
    return request->attempt == ATTEMPT_TRY || request->deadline;
}

static inline bool result_has_lock(int result) {
    return result == 0 || result == EOWNERDEAD;
}

static inline bool lock_is_mutex(LockRef lock) {
    return !lock.ops || lock.ops->is_mutex;
}
