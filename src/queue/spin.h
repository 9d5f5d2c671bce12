/* Waiting without the queue, for as long as that has lately been paying off. */
#pragma once

#include "state/lock_word.h"

/* Returns true with the thread's owner bits in the word. */
bool spin_for_lock(Thread *self, Lock *lock, bool untimed);

/* Returns true if the thread has been woken since it took `ticket`. */
bool spin_for_signal(Thread *self, uint32_t ticket);
