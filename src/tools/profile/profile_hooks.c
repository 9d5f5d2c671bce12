/* Shows the profiler every wait for a lock and every hold of one. */
#include "base/settings.h"
#include "tools/profile/profile.h"
#include "tools/tool.h"
#include "trace/event.h"

static bool start(void) {
    return settings.profile && event_is_wanted();
}

static void thread_start(Thread *self, void *profiler) {
    (void)self;
    *(Profiler *)profiler = (Profiler){0};
}

/* glibc's word has these flags, and above them the number of readers. */
enum { RWLOCK_WRITE_LOCKED = 2, RWLOCK_READER_SHIFT = 3 };

/* A timed call on an rwlock goes straight to glibc, which does not say whether it waited. */
static int before_acquire(Thread *self, void *profiler, Request *request) {
    (void)self;
    if (likely(!request->deadline) || request->access == ACCESS_MUTEX) return HOOK_PROCEED;
    pthread_rwlock_t *rwlock = request->lock.object;
    unsigned word = load_relaxed(*(_Atomic unsigned *)&rwlock->__data.__readers);
    if ((word & RWLOCK_WRITE_LOCKED) ||
        (request->access == ACCESS_WRITE && word >> RWLOCK_READER_SHIFT))
        profile_wait(profiler, request);
    return HOOK_PROCEED;
}

static void before_wait(void *profiler, const Request *request) {
    profile_wait(profiler, request);
}

static void after_acquire(Thread *self, void *state, const Request *request, int result) {
    (void)self;
    Profiler *profiler = state;
    bool taken = result_has_lock(result);
    if (taken || result == EBUSY || result == ETIMEDOUT || profiler->waits_for)
        profile_attempt(profiler, request, taken);
}

static void before_release(Thread *self, void *profiler, LockRef lock, Site site) {
    (void)self;
    if (lock_is_mutex(lock))
        profile_release_mutex(profiler, lock.object, site);
    else
        profile_release_other(profiler, lock.object, site);
}

/* The release is done, so writing the profile delays no waiter. */
static void after_release(Thread *self, void *profiler) {
    if (((Profiler *)profiler)->owes_flush) profile_flush_if_due(self, profiler);
}

const Tool profile_tool = {.state_size = sizeof(Profiler),
                           .sees_spin_locks = true,
                           .start = start,
                           .finish = profile_finish,
                           .thread_start = thread_start,
                           .thread_exit = profile_thread_exit,
                           .before_acquire = before_acquire,
                           .before_wait = before_wait,
                           .after_acquire = after_acquire,
                           .before_release = before_release,
                           .after_release = after_release,
                           .before_sleep = profile_flush_if_due,
                           .after_stamp = profile_new_lock};
