/* Records the callers of each lock call, so that a report can see past a lock wrapper. */
#pragma once

#include "state/lock_word.h"

/* The fast path for taking a mutex while hold stacks are on, when the usual ones are closed. False,
 * having changed nothing, if the call needs more; then the tool's hook records it. */
bool hold_stacks_take(Lock *lock, Site site);
