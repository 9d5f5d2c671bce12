/* Mutexes that the program also locks with glibc's own functions, as a module loaded with
 * RTLD_DEEPBIND does. They keep their exclusion, but the forest cannot see such a hold. */
#ifndef INHERIT_BYPASS_H
#define INHERIT_BYPASS_H

#include "lock_word.h"

/* Whether glibc has locked it, as against only waiting for a hold of ours. */
bool bypass_holds(const Lock *lock);

/* The last unlock of a mutex whose word is glibc's, whoever locked it. */
void bypass_release(Thread *self, Lock *lock, bool for_wait, Site site);

#endif
