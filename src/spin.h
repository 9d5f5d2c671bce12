/* Waiting without the queue, for as long as that has lately been paying off. */
#ifndef INHERIT_SPIN_H
#define INHERIT_SPIN_H

#include "lock_word.h"

/* Returns true with the thread's mark in the word. */
bool spin_for_lock(Thread *self, Lock *lock, bool untimed);

/* Returns true if the thread has been woken since it took `ticket`. */
bool spin_for_signal(Thread *self, uint32_t ticket);

#endif
