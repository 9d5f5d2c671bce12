/* Wakes that a signaller puts off until it has unlocked the mutex, which the woken would only find
 * taken. The signal itself has been given; just the system call is left. Only a waiter in a light
 * sleep, which ends by itself, is kept waiting, so a signaller that never unlocks loses nothing. */
#pragma once

#include "state/lock_word.h"

/* A condition waiter's first sleep; a cancellation point. ETIMEDOUT is only for `deadline`. */
int deferred_sleep_lightly(Thread *self, uint32_t ticket, const Deadline *deadline);

/* Whether the caller holds the mutex in a way that lets it put off wakes. */
bool deferred_suits(const Lock *lock);

/* Returns false if the caller must wake the sleeper itself. Otherwise closes the fast paths, so
 * that its next lock call flushes. */
bool deferred_add(Thread *self, const Thread *sleeper);

void deferred_flush_slow(Thread *self);

static inline void deferred_flush(Thread *self) {
    if (unlikely(self->deferred_count)) deferred_flush_slow(self);
}
