/* Shows the profiler every wait for a mutex and every hold of one. */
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

static void after_stamp(const Request *request) {
    if (request->access == ACCESS_MUTEX) profile_new_mutex(request->lock.object, request->site);
}

static void before_wait(void *profiler, const Request *request) {
    if (request->access == ACCESS_MUTEX)
        profile_wait(profiler, request->lock.object, request->site);
}

static void after_acquire(Thread *self, void *state, const Request *request, int result) {
    (void)self;
    Profiler *profiler = state;
    bool taken = result_has_lock(result);
    if (request->access == ACCESS_MUTEX &&
        (taken || result == EBUSY || result == ETIMEDOUT || profiler->waits_for))
        profile_attempt(profiler, request->lock.object, taken, request->site);
}

static void before_release(Thread *self, void *profiler, LockRef lock, Site site) {
    (void)self;
    if (lock_is_mutex(lock)) profile_release(profiler, lock.object, site);
}

/* The release is done, so writing the profile delays no waiter. */
static void after_release(Thread *self, void *profiler) {
    if (((Profiler *)profiler)->owes_flush) profile_flush_if_due(self, profiler);
}

const Tool profile_tool = {.state_size = sizeof(Profiler),
                           .start = start,
                           .finish = profile_finish,
                           .thread_start = thread_start,
                           .thread_exit = profile_thread_exit,
                           .before_wait = before_wait,
                           .after_acquire = after_acquire,
                           .before_release = before_release,
                           .after_release = after_release,
                           .before_sleep = profile_flush_if_due,
                           .after_stamp = after_stamp};
