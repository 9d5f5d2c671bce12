/* Inheritance locks, with the results of glibc's mutexes. */
#pragma once

#include "sync/mutex_fast.h"

/* These take a mutex of an ordinary kind. */
int mutex_acquire(Request *request);
/* For an untimed lock call whose fast path gave TAKE_BUSY. */
int mutex_await(Lock *lock, Site site);
int mutex_release(Lock *lock, Site site);
/* As the fast paths, for an unlock in any order. */
bool mutex_unlock_anywhere(Lock *lock, Site site);
int mutex_destroy(Lock *lock, Site site);

/* Around a condition wait, where any order is in order and a conveyor is not held back. */
int mutex_release_for_wait(void *lock, Site site);
int mutex_reacquire_after_wait(void *lock, Site site);

/* The word's WORD_ bits if the caller is inside the mutex; otherwise 0. */
uint32_t mutex_own_bits(const Lock *lock);

/* Fork handlers often initialise a held mutex in place of unlocking it. Its bytes may be anything,
 * so the ledger is asked first. */
void mutex_forget_if_held(Thread *self, const Lock *lock);

HOT_INLINE void mutex_clear(Lock *lock, int32_t kind, uint32_t flags) {
    memset((void *)lock, 0, sizeof *lock);
    store_relaxed(lock->kind, kind);
    store_relaxed(lock->flags, flags);
}

static inline void mutex_init(Lock *lock, int32_t kind, uint32_t flags) {
    if (local.self) mutex_forget_if_held(local.self, lock);
    mutex_clear(lock, kind, flags);
}
