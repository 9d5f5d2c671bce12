/* One interface to each sort of lock, for scenes that hold for all of them. */
#ifndef TESTS_ANY_LOCK_H
#define TESTS_ANY_LOCK_H

#include "provoke.h"

typedef union {
    pthread_mutex_t mutex;
    pthread_rwlock_t rwlock;
} AnyLock;

/* The variable SORT names the sort: read, write, plain, recursive, checking, inheriting or
 * checking_inheriting. */
void any_init(AnyLock *lock);
void any_take(AnyLock *lock);
void any_take_alone(AnyLock *lock); /* an rwlock is taken for writing, whatever the sort */
void any_release(AnyLock *lock);

#endif
