/* The callers at which a thread took its locks, with INHERIT_HOLD_STACKS. */
#pragma once

#include "state/thread.h"

enum { HOLD_STACK_FRAMES = 8, HOLD_STACK_SLOTS = 96 };

/* Atomic, and relaxed, because a stall report reads those of a running thread. */
typedef struct {
    _Atomic(const void *) lock;
    _Atomic uint64_t serial;
    _Atomic(Site) frames[HOLD_STACK_FRAMES]; /* a NULL ends them early */
} HoldStack;

/* Written only by its thread. An unlock leaves it alone, so a lock's latest entry is the one. */
typedef struct HoldStacks {
    HoldStack slots[HOLD_STACK_SLOTS];
} HoldStacks;

/* Fills `frames` for the thread's hold of `lock`, which began at `site`, and returns how many there
 * are: 0 if none were recorded. */
size_t hold_stack_of(const Thread *thread, const void *lock, Site site,
                     Site frames[HOLD_STACK_FRAMES]);
