/* Mutexes that the program also locks with glibc's own functions, as a module loaded with
 * RTLD_DEEPBIND does. They keep their exclusion, but the wait graph cannot see such a hold. */
#pragma once

#include "state/lock_word.h"

/* Whether glibc has locked it, as against only waiting for a hold of ours. */
bool deepbind_holds(const Lock *lock);

/* The last unlock of a mutex whose word is glibc's, whoever locked it. */
void deepbind_release(Thread *self, Lock *lock, bool for_wait);
