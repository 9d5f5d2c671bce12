/* Wakes that a signaller puts off until it has unlocked the mutex, which the woken would only find
 * taken. The signal itself has been given; just the system call is left, and repeating that is
 * harmless, so any thread may make it. */
#ifndef INHERIT_DEFERRED_H
#define INHERIT_DEFERRED_H

#include "lock_word.h"

/* Whether the caller holds the mutex in a way that lets it put off wakes. */
bool deferred_suits(const Lock *lock);

/* Returns false if the caller must wake the sleeper itself. Closes the fast paths, so that the next
 * call flushes. */
bool deferred_add(Thread *self, Thread *sleeper);

void deferred_flush_slow(Thread *signaller);

static inline void deferred_flush(Thread *signaller) {
    if (unlikely(peek(signaller->deferred_count))) deferred_flush_slow(signaller);
}

/* After unlocking another thread's mutex, and posting that to its ledger. */
void deferred_flush_for(Thread *signaller);

/* For a thread that cannot go on until some signalled waiter has run. */
void deferred_flush_all(void);

#endif
