/* Locks that stay glibc's (rwlocks; robust and priority mutexes) while the forest follows them. */
#ifndef INHERIT_FOREIGN_H
#define INHERIT_FOREIGN_H

#include <errno.h>

#include "lock.h"
#include "wait.h"

enum {
    TRAIT_RECURSIVE = 1,
    TRAIT_REFUSES_RELOCK = 2,  /* the holder gets EDEADLK */
    TRAIT_EXPLICIT_NORMAL = 4, /* POSIX requires a re-lock to block */
    TRAIT_CHECKS_UNLOCK = 8,   /* only a holder can unlock it */
    TRAIT_ROBUST = 16,
    TRAIT_PREFERS_WRITERS = 32, /* a waiting writer keeps new readers out */
    TRAIT_BOOSTS = 64,          /* its waiters raise its owner's priority */
};

/* The calls return 0 or an errno value. EOWNERDEAD comes with the lock. */
struct ForeignOps {
    bool is_mutex;
    int (*try_lock)(void *lock, Access access);
    int (*lock)(void *lock, Access access, const Deadline *deadline); /* NULL never comes */
    int (*unlock)(void *lock);
    unsigned (*traits)(const void *lock);
};

static inline bool result_has_lock(int result) {
    return result == 0 || result == EOWNERDEAD;
}

int foreign_acquire(LockRef lock, Access access, Attempt attempt, const Deadline *deadline,
                    Site site);

/* `for_wait`: a condition wait is beginning, so a conveyor is not held back. */
int foreign_release(LockRef lock, bool for_wait);

/* The lock is being initialised or destroyed. */
void foreign_forget(const void *lock);

bool foreign_is_borrowed(const void *lock);

static inline WaitKind wait_kind_of(Access access) {
    return access == ACCESS_READ ? WAIT_READ : access == ACCESS_WRITE ? WAIT_WRITE : WAIT_MUTEX;
}

/* The thread's holding that keeps out a waiter of this kind, or NULL. */
static inline const Holding *foreign_conflict(const Thread *thread, const void *lock,
                                              WaitKind kind) {
    const Holding *holding = holdings_find_other(&thread->holdings, lock);
    return holding && kind == WAIT_READ && peek(holding->access) == ACCESS_READ ? NULL : holding;
}

#endif
