/* Crowds: threads that do little but lock, and so get less done side by side than in turns.
 *
 * A member naps before it spins, but only while members outnumber the CPUs, when the scheduler
 * would keep it waiting for longer anyway. It never naps while it holds a lock, or on a mutex
 * through which threads signal each other, since then the others may be waiting for it. */
#pragma once

#include "state/lock_word.h"

/* Returns whether the thread keeps colliding on this one mutex, and has not napped. */
bool crowd_before_spin(Thread *self, const Lock *lock, bool untimed);
void crowd_after_spin(Thread *self, int64_t now);
