/* What a thread does when the mutex that it wants is taken: spin, search, queue and sleep. */
#ifndef INHERIT_CONTEND_H
#define INHERIT_CONTEND_H

#include "lock_word.h"

/* Returns 0 with the thread's mark in the word, or ETIMEDOUT. */
int contend(Thread *self, Lock *lock, const Deadline *deadline, Site site);

#endif
