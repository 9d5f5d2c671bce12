/* The locks that a thread took at places, each with its gate and its callers. */
#pragma once

#include "tools/avoid/rules.h"
#include "tools/avoid/timed_calls.h"

typedef struct Hold {
    struct Hold *prev, *next; /* a utlist doubly linked list */
    const void *lock;
    bool pending; /* its call has not returned */
    Match match;
    Gate *gate; /* NULL if its place has none */
    Pass pass;
} Hold;

/* The tool's state for one thread. `tool_holds` in the thread's record is the list's length. */
typedef struct {
    Hold *newest, *spare;
    TimedCall timed_call;
} Holds;

/* NULL if there is no memory. */
Hold *holds_add(Holds *holds, Thread *self, const void *lock, const Match *match);

/* Leaves the hold's gate too, unless another hold needs it. */
void holds_drop(Holds *holds, Thread *self, Hold *hold);

/* Drops those that ended unseen: by another thread's unlock, or a jump out of their call. */
void holds_prune(Holds *holds, Thread *self);

Hold *holds_find(const Holds *holds, const void *lock);

/* A hold by which the thread is inside the gate, or NULL. */
const Hold *holds_inside(const Holds *holds, const Gate *gate);

bool thread_has_lock(Thread *self, const void *lock);
