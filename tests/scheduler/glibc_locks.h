/* Stand-ins for the locks that stay glibc's, which the core reaches through TrackedOps. */
#ifndef SCHEDULER_GLIBC_LOCKS_H
#define SCHEDULER_GLIBC_LOCKS_H

#include "state/lock_word.h"
#include "sync/tracked.h"

typedef struct {
    pid_t owner;
    unsigned readers;
} GlibcLock;

/* A mutex that only its owner can unlock, and an rwlock that prefers readers. */
extern const TrackedOps simulated_mutex_ops, simulated_rwlock_ops;

#endif
