/* A lock of any sort, with data of its own that shows whether it excludes. */
#pragma once

#include <stdatomic.h>
#include <threads.h>

#include "random.h"
#include "stage.h"

typedef enum { FAMILY_POSIX, FAMILY_C11, FAMILY_RWLOCK } Family;

typedef struct {
    Family family;
    int type; /* for mutex_make, mtx_init or pthread_rwlockattr_setkind_np */
    bool shared_rwlock;
} Sort;

typedef struct {
    union {
        pthread_mutex_t mutex;
        mtx_t c11;
        pthread_rwlock_t rwlock;
    };
    const Sort *sort;
    atomic_int readers, writers;
    long total; /* changed only by a writer */
} TestLock;

typedef enum { MANNER_WAIT, MANNER_TRY, MANNER_TIMED, MANNER_CLOCKED } Manner;

/* The first sort at random that the filter accepts; NULL accepts all. */
const Sort *choose_sort(Random *random, bool (*filter)(const Sort *));
bool is_mutex(const Sort *sort);
bool is_posix_mutex(const Sort *sort);
bool is_recursive(const Sort *sort);
bool is_error_checking(const Sort *sort);
bool is_ordinary(const Sort *sort); /* a POSIX mutex with no attribute but its type */
bool is_not_robust(const Sort *sort);

void lock_make(TestLock *lock, const Sort *sort);

/* By its init function or by assignment, at random. */
void lock_remake(TestLock *lock, const Sort *sort, Random *random);

/* The bare calls, with errno values for results. Only an rwlock heeds `reads`. */
int lock_attempt(TestLock *lock, bool reads, Manner manner);
int lock_unlock(TestLock *lock);
int lock_destroy(TestLock *lock);

/* These bracket the use of the data, and fail if another thread's use conflicts with it. */
void lock_enter(TestLock *lock, bool reads);
void lock_leave(TestLock *lock, bool reads);

/* Attempts until it has the lock, and enters; leaves, and unlocks. */
void lock_take(TestLock *lock, bool reads, Manner manner);
void lock_release(TestLock *lock, bool reads);
