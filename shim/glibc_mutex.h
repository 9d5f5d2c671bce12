/* Mutexes that stay glibc's: robust, priority-inheriting, priority-ceiling and process-shared. */
#ifndef INHERIT_GLIBC_MUTEX_H
#define INHERIT_GLIBC_MUTEX_H

#include "cond.h"
#include "foreign.h"

/* More of glibc's bits in `kind`. It sets KIND_SHARED on every robust mutex. */
enum { KIND_ROBUST = 16, KIND_INHERITS = 32, KIND_CEILING = 64, KIND_SHARED = 128 };

extern HIDDEN const ForeignOps glibc_mutex_ops;

/* For a followed mutex and a thread whose fast path is open. They return false, having changed
 * nothing, if the call needs more. */
bool followed_take_quick(void *mutex, Site site, int *result);
bool followed_unlock_quick(void *mutex, int *result);

/* For condition waits, with and without the forest following. */
extern HIDDEN const MutexOps followed_wait_ops, forwarded_wait_ops;

#endif
