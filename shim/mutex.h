/* Mutex calls, shared by their POSIX and C11 names. */
#pragma once

#include "api/entry.h"
#include "glibc_mutex.h"

#define SHIM_ENTRY(op) THIS_ENTRY(op, &glibc_mutex_ops)

Route shim_mutex_route_for_wait(const Call *call); /* it also reports what is unsupported */
const MutexOps *shim_mutex_ops_for_wait(Route route);

int shim_mutex_init(Call *call, const pthread_mutexattr_t *attributes);
int shim_mutex_destroy(Call *call);
