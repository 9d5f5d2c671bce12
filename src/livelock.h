/* Notices threads that back off from each other without end. */
#ifndef INHERIT_LIVELOCK_H
#define INHERIT_LIVELOCK_H

#include "wait.h"

/* After a trylock or timed lock has failed. */
void livelock_note_failure(Thread *self, LockRef lock, WaitKind kind, Site site);

/* After an acquisition during a streak, before the hold begins. */
void livelock_note_success(Thread *self, const void *lock, bool could_fail);

/* Whether the thread's next calls must take the slow path, so that a success is seen. */
bool livelock_is_watching(Thread *self);

#endif
