/* Mutexes that stay glibc's: robust, priority-inheriting, priority-ceiling and process-shared. */
#pragma once

#include "api/entry.h"
#include "state/lock_word.h"
#include "sync/cond.h"
#include "sync/tracked.h"

extern HIDDEN const TrackedOps glibc_mutex_ops;

/* For condition waits, tracked or not. */
extern HIDDEN const MutexOps tracked_wait_ops, forwarded_wait_ops;

/* Untimed calls, with a short cut for a tracked mutex that is free, or is the thread's newest. */
EntryCall glibc_mutex_acquire, glibc_mutex_release;
