/* The API of the thesis "Inheritance Locks", as inline wrappers around inherit.h. */
#ifndef INHERITANCE_LOCK_API_H
#define INHERITANCE_LOCK_API_H

#include <stdlib.h>

#include "inherit.h"

typedef void *INHERIT_LOCK;

static inline INHERIT_LOCK inherit_create_lock_(INHERIT_LOCK *lock, unsigned type) {
    inherit_mutex_t *mutex = (inherit_mutex_t *)malloc(sizeof *mutex);
    if (mutex) inherit_mutex_init(mutex, type);
    if (lock) *lock = mutex;
    return mutex;
}

/* Both return the new lock or NULL, and also store it unless `lock` is NULL. */
static inline INHERIT_LOCK create_lock(INHERIT_LOCK *lock) {
    return inherit_create_lock_(lock, INHERIT_MUTEX_ERRORCHECK);
}

static inline INHERIT_LOCK create_rec_lock(INHERIT_LOCK *lock) {
    return inherit_create_lock_(lock, INHERIT_MUTEX_RECURSIVE);
}

/* Returns 0, or -1 for NULL or a non-recursive lock that the caller holds. */
static inline int acquire(INHERIT_LOCK lock) {
    return lock && inherit_mutex_lock((inherit_mutex_t *)lock) == 0 ? 0 : -1;
}

/* Returns 0, or -1 for NULL or a lock that the caller does not hold. */
static inline int release(INHERIT_LOCK lock) {
    return lock && inherit_mutex_unlock((inherit_mutex_t *)lock) == 0 ? 0 : -1;
}

/* Frees the lock, sets `*lock` to NULL and returns 0; or returns -1 for NULL or a lock in use. */
static inline int destroy_lock(INHERIT_LOCK *lock) {
    if (!lock || !*lock || inherit_mutex_destroy((inherit_mutex_t *)*lock) != 0) return -1;
    free(*lock);
    *lock = NULL;
    return 0;
}

#endif
