/* Mutexes that one thread locks and another unlocks. Whoever seems to hold one may have handed it
 * over, so a wait for it is part of no certain cycle. */
#pragma once

#include "state/wait.h"

static inline bool hand_over_is_known(const Lock *lock) {
    return load_relaxed(lock->flags) & FLAG_SEMAPHORE;
}

/* A thread that does not hold the mutex is unlocking it. */
void hand_over_learn(Lock *lock);
void hand_over_learn_site(Site taken_at);
/* The caller has waited for the mutex and has its word, but has not begun its hold. */
void hand_over_learn_wait(Lock *lock, const Wait *wait);

/* Of the mutex that a frozen thread waits for. `users` is its user's wait, or NULL. */
bool hand_over_is_likely(const Wait *wait, const Wait *users);
