/* Mutex calls, shared by their POSIX and C11 names. */
#pragma once

#include "api/entry.h"
#include "glibc_mutex.h"
#include "real.h"

/* A trylock is never passed straight on: see glibc_mutex.c. */
#define SHIM_ENTRY(op)                                                          \
    THIS_ENTRY(op, &glibc_mutex_ops,                                            \
               (op) == OP_UNLOCK ? glibc_mutex_release : glibc_mutex_acquire,   \
               (op) == OP_LOCK     ? &real_functions[REAL_pthread_mutex_lock]   \
               : (op) == OP_UNLOCK ? &real_functions[REAL_pthread_mutex_unlock] \
                                   : NULL)

Route shim_mutex_route_for_wait(const Call *call); /* it also reports what is unsupported */
const MutexOps *shim_mutex_ops_for_wait(Route route);

int shim_mutex_init(Call *call, const pthread_mutexattr_t *attributes);
int shim_mutex_destroy(Call *call);
