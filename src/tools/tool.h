/* What an optional tool implements. Any hook but `start` may be NULL.
 *
 * `state` is the calling thread's own, zeroed at first and kept when its record is reused. Hooks do
 * not nest: the lock calls of a hook, or of a signal handler that interrupts one, are not seen. Nor
 * are the inner locks and unlocks of a recursive mutex. */
#pragma once

#include "state/hooks.h"

typedef struct {
    size_t state_size;
    /* It gets only `thread_start`, `after_fork` and `cycle` until it calls tool_wake. From then on
     * it is sure to see the lock calls that `hooks_sieve` stops, and every call of a thread that
     * has `tool_holds`. */
    bool dormant;
    /* It gets the five hooks of locking for spin locks too. Those have no stamp. */
    bool sees_spin_locks;
    bool (*start)(void); /* once; whether the settings ask for the tool */
    void (*before_fork)(void);
    void (*after_fork)(void); /* in the child, with signals blocked */
    /* A cycle has been reported. Signals are blocked, and its threads are still frozen. */
    void (*cycle)(const struct Chain *cycle);
    void (*finish)(void); /* the process is about to end */
    void (*thread_start)(Thread *self, void *state);
    void (*thread_exit)(Thread *self, void *state);

    /* May block or change the attempt. Returns HOOK_PROCEED, or the error to fail the call with. */
    int (*before_acquire)(Thread *self, void *state, Request *request);
    void (*before_wait)(void *state, const Request *request);
    void (*after_acquire)(Thread *self, void *state, const Request *request, int result);
    /* Not always by its holder. `site` may be NULL. */
    void (*before_release)(Thread *self, void *state, LockRef lock, Site site);
    void (*after_release)(Thread *self, void *state);
    /* Of a condition wait. Returns how soon to be called again, or FOREVER. */
    int64_t (*before_sleep)(Thread *self, void *state);

    /* May block. Returns HOOK_PROCEED, or the result of the call, which is then not made. */
    int (*before_act)(Thread *self, void *state, const Act *act);
    void (*after_act)(Thread *self, void *state, const Act *act, int result);
    /* Inside an ACT_CREATE. The new thread gets the word, or 0, before its start routine runs. */
    uintptr_t (*before_create)(Thread *self, void *state);
    void (*after_birth)(Thread *self, void *state, uintptr_t word);

    /* The first call on a new lock; see stamp.h. Only one thread gets `after_stamp`. */
    void (*before_stamp)(void *state, const Request *request);
    void (*after_stamp)(const Request *request);
    /* The lock is being initialised or destroyed. `state` is NULL in a thread that has none yet. */
    void (*forget)(void *state, const void *lock);
    /* The thread is initialising a mutex or an rwlock; after `forget`. */
    void (*init)(void *state, const void *lock);
} Tool;

void tool_wake(const Tool *tool);
/* NULL if the thread has none yet. Another thread's may be read while that thread is frozen. */
void *tool_state(const Tool *tool, const Thread *thread);
/* For a hook that blocks, when a jump or a cancellation leaves it. */
void tool_abandon_hook(Thread *self);

/* One row for each folder of src/tools, which defines NAME_tool. Hooks are called in this order. */
#define TOOLS(ROW) \
    ROW(shake)     \
    ROW(confirm) ROW(hold_stacks) ROW(order) ROW(profile) ROW(avoid) ROW(replay) ROW(record)

#define TOOL_DECLARATION(name) extern HIDDEN const Tool name##_tool;
TOOLS(TOOL_DECLARATION)
