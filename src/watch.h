/* Where the lock calls meet the order checker and the profiler. No fast path calls these. */
#ifndef INHERIT_WATCH_H
#define INHERIT_WATCH_H

#include "held.h"
#include "profile.h"
#include "settings.h"

/* The thread's own. */
typedef struct Watch {
    bool busy; /* keeps signal handlers out */
    HeldList held;
    Profiler profiler;
} Watch;

/* A thread has a Watch if either setting is on. Call the first with signals blocked. */
void watch_thread_start(Thread *self);
void watch_thread_exit(Thread *self);

/* Quick paths, tried when the fast ones are closed. They return false, having changed nothing, if
 * the call needs more. */
bool watch_take_open(Thread *self, Lock *lock, bool blocking, Site site);
bool watch_unlock_open(Thread *self, Lock *lock, Site site);

static inline bool watch_may_hurry(void) {
    return settings.mode == MODE_INHERIT && settings.level == LEVEL_FINDINGS;
}

HOT_INLINE bool watch_take_quick(Lock *lock, bool blocking, Site site) {
    Thread *self = local.self;
    return self && peek(self->watch_mark) && watch_take_open(self, lock, blocking, site);
}

HOT_INLINE bool watch_unlock_quick(Lock *lock, Site site) {
    Thread *self = local.self;
    return self && peek(self->watch_mark) && watch_unlock_open(self, lock, site);
}

void watch_wait_slow(Thread *self, Lock *mutex, Site site);
void watch_attempt_slow(Thread *self, void *lock, Access access, bool blocking, int result,
                        Site site);
void watch_release_slow(Thread *self, void *lock, bool is_mutex, Site site);
void watch_forget_slow(const void *lock);

/* The thread is about to wait for the lock. */
static inline void watch_wait(Thread *self, void *lock, Access access, Site site) {
    if (unlikely(self->watch) && access == ACCESS_MUTEX) watch_wait_slow(self, lock, site);
}

/* The same before a call into glibc, which does not say whether it waited. */
static inline void watch_wait_if_held(Thread *self, void *lock, Access access, Site site) {
    const Lock *mutex = lock;
    if (access == ACCESS_MUTEX && peek(mutex->owner) && peek(mutex->owner) != peek(self->tid))
        watch_wait(self, lock, access, site);
}

/* An attempt has ended. It was `blocking` if it had no way to give up. */
static inline void watch_attempt(Thread *self, void *lock, Access access, bool blocking, int result,
                                 Site site) {
    if (unlikely(self->watch)) watch_attempt_slow(self, lock, access, blocking, result, site);
}

/* The lock is about to be released, not always by its holder. `site` may be NULL. */
static inline void watch_release(Thread *self, void *lock, bool is_mutex, Site site) {
    if (unlikely(self->watch)) watch_release_slow(self, lock, is_mutex, site);
}

/* The release is done, so writing the profile delays no waiter. */
static inline void watch_released(Thread *self) {
    if (unlikely(self->watch) && self->watch->profiler.owes_flush) profile_flush_if_due(self);
}

/* A condition wait's sleep, from which a profiled thread wakes to write the figures. */
static inline int watch_sleep_until(Thread *self, uint32_t ticket, const Deadline *deadline,
                                    bool cancellable) {
    if (unlikely(settings.profile)) return profile_sleep_until(self, ticket, deadline, cancellable);
    return thread_sleep_until(self, ticket, deadline, cancellable);
}

/* The lock is being initialised or destroyed. */
static inline void watch_forget(const void *lock) {
    if (unlikely(settings.check_order)) watch_forget_slow(lock);
}

#endif
