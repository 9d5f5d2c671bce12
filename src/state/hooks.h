/* Where the lock path meets the optional tools: the only calls that go up the layers. src/tools
 * implements them, and tools/tool.h says when each comes. No fast path calls one. */
#pragma once

#include "state/act.h"
#include "state/thread.h"

enum { HOOK_PROCEED = -1, MOST_TOOLS = 12 };

/* A word from each tool in a thread to the same tool in the thread that it starts. */
typedef struct {
    uintptr_t words[MOST_TOOLS];
} Dowry;

/* A bit for each tool that sees every call. A hint: slow_path_enter acts on it. */
extern HIDDEN _Atomic unsigned hooks_active;
/* The same for those that get hooks at all: the active ones, and dormant ones that have woken. */
extern HIDDEN _Atomic unsigned hooks_awake;
/* The library has started, and nothing needs to see every call: no active tool, log or mode. */
extern HIDDEN _Atomic bool hooks_idle;
/* Whether one that was active from the start has a hook for acts or births; see sync/act.h. */
extern HIDDEN _Atomic bool hooks_watch_acts;
/* Whether such a tool has a hook that comes before an acquisition; and one for releases. */
extern HIDDEN _Atomic bool hooks_watch_requests, hooks_watch_releases;

/* Which calls a woken tool must see, by the low bits of their sites, which are the same wherever a
 * module is loaded. A slot stops every site but itself, unless it is NULL. */
enum { SIEVE_SLOTS = 4096 };
extern HIDDEN _Atomic(Site) hooks_sieve[SIEVE_SLOTS];

HOT_INLINE bool hooks_sieve_stops(Site site) {
    Site slot = load_relaxed(hooks_sieve[(uintptr_t)site % SIEVE_SLOTS]);
    return slot && slot != site;
}

/* The owner bits for a fast path that takes a lock at `site`, or 0 if it is closed. */
HOT_INLINE uint32_t hooks_bits_to_take(const Thread *self, Site site) {
    uint32_t bits = load_relaxed(self->take_bits);
    if (likely(bits)) return bits;
    return hooks_sieve_stops(site) || load_relaxed(self->hold_stacks)
               ? 0
               : load_relaxed(self->fast_bits);
}

/* Each stands for the hook of its name. */
typedef enum {
    SPIN_BEFORE_ACQUIRE,
    SPIN_BEFORE_WAIT,
    SPIN_AFTER_ACQUIRE,
    SPIN_BEFORE_RELEASE,
    SPIN_AFTER_RELEASE,
} SpinStep;

struct Chain;

void hooks_start(void);
void hooks_before_fork(void);
void hooks_after_fork(void);
void hooks_cycle(const struct Chain *cycle);
void hooks_finish(void);
/* With signals blocked. It sets `self->tools`, unless there is no memory. */
bool hooks_thread_start(Thread *self);
void hooks_forget(const void *lock);
void hooks_init(const void *lock);
bool hooks_see_spin_locks(void);

/* These need `self->tools`. */
void hooks_thread_exit(Thread *self);
int hooks_before_acquire(Thread *self, Request *request);
void hooks_before_wait(Thread *self, const Request *request);
void hooks_after_acquire(Thread *self, const Request *request, int result);
void hooks_before_release(Thread *self, LockRef lock, Site site);
void hooks_after_release(Thread *self);
int hooks_spin(Thread *self, SpinStep step, Request *request, int result);
int64_t hooks_before_sleep(Thread *self);
int hooks_before_act(Thread *self, const Act *act);
void hooks_after_act(Thread *self, const Act *act, int result);
void hooks_before_create(Thread *self, Dowry *dowry);
void hooks_after_birth(Thread *self, const Dowry *dowry);
