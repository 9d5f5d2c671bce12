/* Waiting without the queue, for as long as that has lately been paying off. */
#pragma once

#include "state/lock_word.h"

/* Returns true with the thread's owner bits in the word. */
bool spin_for_lock(Thread *self, Lock *lock);

/* For one of glibc's mutexes. Returns the result of the last try. */
int spin_for_tracked(Thread *self, LockRef lock);

/* Returns true if the thread has been woken since it took `ticket`. */
bool spin_for_signal(Thread *self, uint32_t ticket);

/* Returns true if the hint changes within about the time that a running thread needs to answer. */
bool spin_for_change(const _Atomic uint32_t *hint, uint32_t seen);
