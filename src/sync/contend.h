/* What a thread does when the mutex that it wants is taken: spin, search, queue and sleep. */
#pragma once

#include "state/lock_word.h"

/* Returns 0 with the thread's owner bits in the word, or ETIMEDOUT. */
int contend(Thread *self, Lock *lock, const Deadline *deadline, Site site);
