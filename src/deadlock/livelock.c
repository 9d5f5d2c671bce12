#include "deadlock/livelock.h"

#include "base/settings.h"
#include "deadlock/report_hang.h"
#include "state/hooks.h"
#include "state/registry.h"

/* A streak is timed from this many failures on, and ends after so many calls without one. */
enum { FAILURES_TO_WATCH = 4, CALLS_TO_FORGET = 256, LONGEST_CYCLE = 64 };
/* While failures come this quickly, only one in so many needs to be looked at. */
#define QUICK_FAILURES (100 * MICROSECOND)
enum { UNNOTED_FAILURES = 31 };

static void end_streak(Streak *streak) {
    if (unlikely(streak->stall)) report_livelock_over(streak);
    streak->failures = streak->unnoted = 0;
    streak->reported = false;
    store_relaxed(streak->since, 0);
}

static bool is_failing(const Thread *thread, int64_t now) {
    int64_t since = load_relaxed(thread->streak.since);
    return thread_life(thread) == LIFE_ALIVE && since && now - since >= settings.stall_after / 2 &&
           now - load_relaxed(thread->streak.latest) <= settings.stall_after / 2;
}

/* The number of threads that fail on each other in a ring through this one, or 0. */
static size_t ring_size(const Thread *self, int64_t now) {
    const Thread *thread = self;
    for (size_t size = 1; size <= LONGEST_CYCLE; size++) {
        thread = load_relaxed(thread->streak.blocker);
        if (thread == self) return size;
        if (!thread || !is_failing(thread, now)) break;
    }
    return 0;
}

static Thread *find_blocker(const Thread *self, LockRef lock, Access access, Site *taken_at) {
    if (!lock.ops) {
        *taken_at = load_relaxed(((const Lock *)lock.object)->site);
        return wait_user_of(lock.object);
    }
    const TrackedHold *hold;
    uint32_t id = 0;
    for (Thread *thread; (thread = registry_next_holder(&id, lock.object, access, &hold));) {
        if (thread == self || !load_relaxed(thread->streak.since) ||
            !thread_still_holds(thread, lock, hold))
            continue;
        *taken_at = load_relaxed(hold->site);
        return thread;
    }
    return NULL;
}

static void note_failure(Thread *self, LockRef lock, Access access, Site site) {
    Streak *streak = &self->streak;
    if (!thread_lock_count(self)) return;
    streak->calls_since_failure = 0;
    streak->held = thread_lock_count(self);
    store_relaxed(streak->lock, lock.object);
    store_relaxed(streak->is_rwlock, access != ACCESS_MUTEX);
    if (streak->failures < FAILURES_TO_WATCH && ++streak->failures < FAILURES_TO_WATCH) return;

    int64_t now = platform_now();
    if (!load_relaxed(streak->since)) {
        store_relaxed(streak->blocker, NULL);
        store_relaxed(streak->since, now);
    }
    if (now - load_relaxed(streak->latest) < QUICK_FAILURES && load_relaxed(hooks_idle))
        streak->unnoted = UNNOTED_FAILURES;
    store_relaxed(streak->latest, now);
    int64_t waited = now - load_relaxed(streak->since);
    if (waited < settings.stall_after / 2 || streak->reported) return;
    Site taken_at;
    Thread *blocker = find_blocker(self, lock, access, &taken_at);
    if (!blocker || blocker == self) return;
    store_relaxed(streak->site, site);
    store_relaxed(streak->blocker_site, taken_at);
    store_relaxed(streak->blocker, blocker);
    if (waited < settings.stall_after) return;
    size_t size = ring_size(self, now);
    streak->reported = size > 0;
    if (size > 0) report_livelock(self, size, waited);
}

/* Retaking the first lock is part of backing off; progress is getting as deep as it failed to. */
void livelock_note(Thread *self, const Request *request, int result) {
    Streak *streak = &self->streak;
    if (result == EBUSY || result == ETIMEDOUT)
        note_failure(self, request->lock, request->access, request->site);
    else if (streak->failures && result_has_lock(result) &&
             thread_lock_count(self) > streak->held &&
             (request_can_fail(request) || request->lock.object == load_relaxed(streak->lock)))
        end_streak(streak);
}

bool livelock_is_watching(Thread *self) {
    if (++self->streak.calls_since_failure > CALLS_TO_FORGET) end_streak(&self->streak);
    return self->streak.failures == FAILURES_TO_WATCH;
}
