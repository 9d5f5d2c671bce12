#include "tools/schedule/turn.h"

#include <limits.h>
#include <sched.h>

#include "base/settings.h"
#include "base/syscall.h"
#include "tools/schedule/cast.h"
#include "tools/schedule/choose_borrower.h"
#include "tools/schedule/divergence.h"

#define SPIN_TIME (3 * MICROSECOND)
#define YIELD_TIME (100 * MICROSECOND)
#define SLOW_YIELD (500 * MICROSECOND)
#define WATCH_INTERVAL (100 * MILLISECOND)
#define LEAST_PATIENCE (2 * SECOND)

enum { SLOWEST_REPLAY = 4 }; /* times the recording's pace */

_Atomic bool turn_following;

static struct {
    _Atomic int64_t due; /* whoever moves it on is the watchdog, and has the rest */
    _Atomic uint64_t progress;
    _Atomic int64_t idle;
    _Atomic bool deadlocked;
} watchdog;

static void wake(Role *role) {
    store_relaxed(role->wake_at, UINT64_MAX);
    /* Seq_cst: a sleeper whose `wake_at` has just been wiped took its ticket before this. */
    atomic_fetch_add_explicit(&role->wakes, 1, memory_order_seq_cst);
    platform_wake(&role->wakes, INT_MAX);
}

static uint64_t wake_at(const Role *role) {
    /* Seq_cst: pairs with the compare-and-swap in sleep_on. */
    return atomic_load_explicit(&role->wake_at, memory_order_seq_cst);
}

bool turn_stop(void) {
    /* Seq_cst: pairs with is_following. */
    if (!atomic_exchange_explicit(&turn_following, false, memory_order_seq_cst)) return false;
    cast_mark_over();
    for (Role *role = script.roles; role < script.roles + script.role_count; role++)
        if (role == script.roles || wake_at(role) != UINT64_MAX) wake(role);
    borrowers_set_free();
    return true;
}

/* Threads that the process's exit cut off stay where they were cut off. */
static void reach_end(void) {
    cast_mark_over();
    if (script.exits && !cast.partial) return;
    if (turn_stop() && load_relaxed(cast.header->stopped) && script.roles[0].total)
        WARN("the replay runs free from here, where the recording ran out of room");
}

void turn_start(void) {
    store_relaxed(watchdog.idle, 0);
    store_relaxed(watchdog.deadlocked, false);
    store_relaxed(turn_following, true);
    if (cast.process && script.roles[0].total == 0) reach_end();
}

static uint64_t count_done(Role *role, uint64_t more) {
    /* Seq_cst: pairs with role_done. */
    uint64_t done = atomic_fetch_add_explicit(&role->done, more, memory_order_seq_cst) + more;
    if (unlikely(wake_at(role) <= done)) wake(role);
    return done;
}

void turn_pass(Role *role) {
    Role *all = script.roles;
    store_relaxed(role->cpu, sched_getcpu());
    if (count_done(role, script_advance(role)) >= role->total && count_done(all, 1) == all->total)
        reach_end();
}

void turn_note_deadlock(void) {
    store_relaxed(watchdog.deadlocked, true);
}

/* Whether the time that its cue took in the recording tells how long it may take now. */
static bool sets_the_pace(const Role *role) {
    return load_relaxed(role->started) && !role_is_over(role) && !load_relaxed(role->awaits) &&
           verb_deed(load_relaxed(role->cue_verb)) != DEED_JOIN;
}

static void give_up(Role *self, int64_t idle) {
    bool expected = load_relaxed(watchdog.deadlocked) || role_is_over(script.roles);
    Blockage blockage = divergence_find_blockage(self);
    if (turn_stop() && !expected) divergence_report_blockage(&blockage, idle);
}

/* It counts intervals and not the clock, so time spent stopped in a debugger is not held against
 * the program. */
static void watch(Role *self) {
    int64_t now = platform_now(), due = load_relaxed(watchdog.due);
    /* Relaxed: all that it reads are hints. */
    if (now < due ||
        !atomic_compare_exchange_strong_explicit(&watchdog.due, &due, now + WATCH_INTERVAL,
                                                 memory_order_relaxed, memory_order_relaxed))
        return;
    uint64_t progress = 0, pause = 0;
    for (const Role *role = script.roles + 1; role < script.roles + script.role_count; role++) {
        progress += load_relaxed(role->done);
        if (sets_the_pace(role) && load_relaxed(role->pause) > pause)
            pause = load_relaxed(role->pause);
    }
    bool moved = progress != load_relaxed(watchdog.progress);
    int64_t idle = moved ? 0 : load_relaxed(watchdog.idle) + WATCH_INTERVAL;
    store_relaxed(watchdog.progress, progress);
    store_relaxed(watchdog.idle, idle);
    bool patient = settings.stall_after > LEAST_PATIENCE && settings.stall_after != DURATION_NEVER;
    if (idle >= (patient ? settings.stall_after : LEAST_PATIENCE) +
                    SLOWEST_REPLAY * (int64_t)pause * MILLISECOND)
        give_up(self, idle);
}

static void sleep_on(Role *self, Role *other, uint64_t count, int64_t longest) {
    /* Seq_cst, both: they pair with wake and wake_at. */
    uint32_t ticket = atomic_load_explicit(&other->wakes, memory_order_seq_cst);
    for (uint64_t seen = wake_at(other); seen > count;)
        if (atomic_compare_exchange_weak_explicit(&other->wake_at, &seen, count,
                                                  memory_order_seq_cst, memory_order_seq_cst))
            break;
    if (role_done(other) >= count || !is_following()) return;
    store_relaxed(self->asleep, true);
    platform_wait(&other->wakes, ticket, earlier(longest, WATCH_INTERVAL));
    store_relaxed(self->asleep, false);
    watch(self); /* not only on a timeout, which periodic signals can prevent */
}

static bool runs_elsewhere(const Role *role) {
    return load_relaxed(role->started) && !load_relaxed(role->asleep) &&
           load_relaxed(role->cpu) != sched_getcpu();
}

/* The thread that is awaited may be ready to run on this very CPU, and a yield to it is much
 * cheaper than a sleep and a wake. But a yield to a thread that computes loses a whole time slice,
 * so one that is slow turns them off for a while. */
bool turn_comes_soon(const Role *other, uint64_t count) {
    static _Atomic int64_t no_yields_until; /* a hint */
    if (role_done(other) >= count) return true;
    int64_t began = platform_now();
    for (int64_t now = began; now - began < YIELD_TIME; now = platform_now()) {
        if (now - began < SPIN_TIME && runs_elsewhere(other)) {
            platform_pause();
        } else if (now < load_relaxed(no_yields_until)) {
            break;
        } else {
            SYSCALL(SYS_sched_yield);
            int64_t after = platform_now();
            if (after - now > SLOW_YIELD)
                store_relaxed(no_yields_until, after + 10 * (after - now));
        }
        if (role_done(other) >= count) return true;
    }
    return false;
}

bool turn_await(Role *self, Role *other, uint64_t count) {
    store_relaxed(self->awaits_count, count);
    store_relaxed(self->awaits, other);
    while (role_done(other) < count && is_following()) sleep_on(self, other, count, FOREVER);
    store_relaxed(self->awaits, NULL);
    return is_following();
}

bool turn_nap(Role *self, int64_t longest) {
    sleep_on(self, script.roles, UINT64_MAX, longest);
    return is_following();
}
