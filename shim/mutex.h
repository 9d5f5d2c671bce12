/* Mutex calls, shared by their POSIX and C11 names. */
#ifndef INHERIT_MUTEX_H
#define INHERIT_MUTEX_H

#include <pthread.h>

#include "call.h"
#include "cond.h"
#include "lock.h"

typedef enum {
    ROUTE_INHERIT,  /* an inheritance lock */
    ROUTE_FOLLOWED, /* glibc's, with the forest following its waits */
    ROUTE_SHARED,   /* glibc's, and unsupported */
    ROUTE_GLIBC,    /* glibc's: tunnel mode, or an invalid mutex that it will refuse */
    ROUTE_STUB,
} Route;

/* The library must have started. */
Route mutex_route(const pthread_mutex_t *mutex);
Route mutex_route_for_wait(const Call *call); /* it also reports what is unsupported */
bool mutex_is_borrowed(const pthread_mutex_t *mutex);
const MutexOps *mutex_ops_for_wait(Route route);

int mutex_init(Call *call, const pthread_mutexattr_t *attributes);
int mutex_destroy(Call *call);

/* For when the fast path has declined. Arguments are in registers so that it needs no frame. */
int mutex_acquire(pthread_mutex_t *mutex, const char *name, CallOp op, const Deadline *deadline,
                  Site site);
int mutex_release(pthread_mutex_t *mutex, const char *name, Site site);

int mutex_acquire_until(pthread_mutex_t *mutex, const char *name, clockid_t clock,
                        const struct timespec *time, Site site);

/* glibc's locks take a NULL time as none, though its headers forbid one. */
static inline const Deadline *deadline_from(Deadline *deadline, clockid_t clock,
                                            const struct timespec *time) {
    __asm__("" : "+r"(time)); /* hides that promise from the compiler */
    if (!time) return NULL;
    *deadline = (Deadline){clock, *time};
    return deadline;
}

#endif
