#include "livelock.h"

#include "foreign.h"
#include "registry.h"
#include "report.h"
#include "settings.h"

/* A streak is timed from this many failures on, and ends after so many calls without one. */
enum { FAILURES_TO_WATCH = 4, CALLS_TO_FORGET = 256, LONGEST_CYCLE = 64 };

static void end_streak(Streak *streak) {
    streak->failures = 0;
    streak->reported = false;
    poke(streak->since, 0);
}

static bool is_failing(const Thread *thread, int64_t now) {
    int64_t since = peek(thread->streak.since);
    return thread_life(thread) == LIFE_ALIVE && since && now - since >= settings.stall_after / 2 &&
           now - peek(thread->streak.latest) <= settings.stall_after / 2;
}

/* The number of threads that fail on each other in a ring through this one, or 0. */
static size_t ring_size(const Thread *self, int64_t now) {
    const Thread *thread = self;
    for (size_t size = 1; size <= LONGEST_CYCLE; size++) {
        thread = peek(thread->streak.blocker);
        if (thread == self) return size;
        if (!thread || !is_failing(thread, now)) break;
    }
    return 0;
}

static Thread *find_blocker(const Thread *self, LockRef lock, WaitKind kind, Site *taken_at) {
    if (!lock.ops) {
        *taken_at = peek(((const Lock *)lock.object)->site);
        return wait_user_of(lock.object);
    }
    for (uint32_t id = registry_last_id(); id > 0; id--) {
        Thread *thread = registry_by_id(id);
        const Holding *holding = thread != self && peek(thread->streak.since)
                                     ? foreign_conflict(thread, lock.object, kind)
                                     : NULL;
        if (!holding) continue;
        *taken_at = peek(holding->site);
        return thread;
    }
    return NULL;
}

void livelock_note_failure(Thread *self, LockRef lock, WaitKind kind, Site site) {
    Streak *streak = &self->streak;
    if (!thread_held(self)) return;
    streak->calls_since_failure = 0;
    streak->held = thread_held(self);
    poke(streak->lock, lock.object);
    poke(streak->is_rwlock, kind != WAIT_MUTEX);
    if (streak->failures < FAILURES_TO_WATCH && ++streak->failures < FAILURES_TO_WATCH) return;

    int64_t now = platform_now();
    if (!peek(streak->since)) {
        poke(streak->blocker, NULL);
        poke(streak->since, now);
    }
    poke(streak->latest, now);
    int64_t waited = now - peek(streak->since);
    if (waited < settings.stall_after / 2 || streak->reported) return;
    Site taken_at;
    Thread *blocker = find_blocker(self, lock, kind, &taken_at);
    if (!blocker || blocker == self) return;
    poke(streak->site, site);
    poke(streak->blocker_site, taken_at);
    poke(streak->blocker, blocker);
    if (waited < settings.stall_after) return;
    size_t size = ring_size(self, now);
    streak->reported = size > 0;
    if (size > 0) report_livelock(self, size, waited);
}

/* Retaking the first lock is part of backing off; only getting as deep as it failed to is progress.
 */
void livelock_note_success(Thread *self, const void *lock, bool could_fail) {
    Streak *streak = &self->streak;
    if (thread_held(self) >= streak->held && (could_fail || lock == peek(streak->lock)))
        end_streak(streak);
}

bool livelock_is_watching(Thread *self) {
    if (++self->streak.calls_since_failure > CALLS_TO_FORGET) end_streak(&self->streak);
    return self->streak.failures == FAILURES_TO_WATCH;
}
