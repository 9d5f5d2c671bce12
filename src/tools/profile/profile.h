/* The profiler: times the waits for each lock and the holds of it. */
#pragma once

#include "state/lock_word.h"

enum { PROFILE_FRAMES = 8, PROFILE_RECENT_STACKS = 8, PROFILE_HOLDS = 32 };

typedef struct Account Account;

/* The innermost frames of a stack; unused ones are NULL. */
typedef struct {
    Site frames[PROFILE_FRAMES];
    uint64_t hash;
} ShortStack;

/* One hold of an rwlock or a spin lock. A mutex has one holder, so its account keeps that. */
typedef struct {
    const void *lock;
    Account *account;
    Site taken_at;
    int64_t since;
    int64_t blamed; /* waiting that it does not answer for */
} TimedHold;

/* The thread's own. */
typedef struct {
    unsigned hold_count;
    TimedHold holds[PROFILE_HOLDS]; /* the newest, oldest first */
    Account *waits_for;
    int64_t wait_began, unwound_at;
    ShortStack wait_stack;
    bool owes_flush;
    struct {
        uint64_t place; /* the call site and the depth of the stack, hashed */
        ShortStack stack;
    } recent[PROFILE_RECENT_STACKS];
} Profiler;

/* These take a stamped lock, or a spin lock. */
void profile_new_lock(const Request *request);
void profile_wait(Profiler *profiler, const Request *request);
void profile_attempt(Profiler *profiler, const Request *request, bool taken);
void profile_release_mutex(Profiler *profiler, Lock *mutex, Site site);
void profile_release_other(Profiler *profiler, const void *lock, Site site);

/* Forgets a wait that cancellation or a longjmp has left. */
void profile_abandon_wait(Profiler *profiler);

/* The library has no thread of its own, so the program's threads write the figures. The first
 * returns the time until the next flush. */
int64_t profile_flush_if_due(Thread *self, void *profiler);
void profile_thread_exit(Thread *self, void *profiler);

/* Writes all that has changed. The process is about to end. */
void profile_finish(void);
