/* Turns a cycle that has been met into a rule. */
#pragma once

#include "deadlock/chain.h"

/* The `cycle` hook. */
void lesson_learn(const Chain *cycle);

/* Whether the lock is one that is neither gated nor learnt from. */
bool lesson_exempts(LockRef lock);
