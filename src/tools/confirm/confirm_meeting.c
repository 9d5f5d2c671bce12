/* The paused threads, and the cycle that they may make. */
#include <limits.h>
#include <stdlib.h>
#include <utlist.h>

#include "tools/confirm/confirm.h"
#include "tools/order/order_link.h"
#include "trace/event.h"

static struct {
    _Atomic uint32_t arrivals; /* the futex of those that are held back */
    Guard guard;               /* guards the rest, and the writing of `arrivals` */
    uint32_t generation;
    Actor *paused;
} meeting;

static void lock_meeting(void) {
    guard_lock(&meeting.guard, GUARD_ORDER);
    if (meeting.generation != fork_generation) meeting.paused = NULL;
    meeting.generation = fork_generation;
}

static void unlock_meeting(void) {
    guard_unlock(&meeting.guard, GUARD_ORDER);
}

static const OrderEntry *hold_against(const Actor *holder, const Actor *waiter) {
    for (const OrderEntry *hold = holder->held.begin; hold < holder->held.end; hold++)
        if (claim_lock(hold->claim) == waiter->wants &&
            (hold->access != ACCESS_READ || waiter->access != ACCESS_READ))
            return hold;
    return NULL;
}

/* Returns the last thread of a cycle that begins with `first`; `found_from` leads back. */
static Actor *find_cycle_locked(Actor *first) {
    ASSERT_LOCKED(GUARD_ORDER);
    Actor *newest = first, *other;
    LL_FOREACH (meeting.paused, other) other->found_from = NULL;
    first->found_from = first->next_found = NULL;
    for (Actor *waiter = first; waiter; waiter = waiter->next_found) {
        if (waiter != first && hold_against(first, waiter)) return waiter;
        LL_FOREACH (meeting.paused, other) {
            if (other->found_from || !hold_against(other, waiter)) continue;
            other->found_from = waiter;
            other->next_found = NULL;
            newest = newest->next_found = other;
        }
    }
    return NULL;
}

/* The wait graph does not follow spin locks, so nothing else would report this cycle. */
static void report_if_it_spins(Actor *first, Actor *last) {
    bool spins = false;
    last->next_found = NULL;
    for (Actor *actor = last; actor; actor = actor->found_from) {
        spins |= actor->access == ACCESS_SPIN;
        if (actor->found_from) actor->found_from->next_found = actor;
    }
    Event event;
    if (!spins || !event_begin_finding(&event, EVENT_DEADLOCK, hash_address(first))) return;
    Line *line = &event.line;
    line_string(line, "reason", "cycle");
    line_bool(line, "lendable", false);
    line_string(line, "action", "abort");
    line_open(line, "cycle", '[');
    for (const Actor *actor = first, *before = last; actor;
         before = actor, actor = actor->next_found) {
        const OrderEntry *hold = hold_against(actor, before);
        line_open(line, NULL, '{');
        line_thread(line, actor->tid);
        line_nesting(line, before->wants, hold->access, hold->site, actor->wants, actor->access,
                     actor->frames[0]);
        line_stack(line, "stack", actor->frames, actor->frame_count);
        line_close(line, '}');
    }
    line_close(line, ']');
    event_end(&event);
    abort();
}

static void resume_locked(Actor *actor) {
    ASSERT_LOCKED(GUARD_ORDER);
    if (!load_relaxed(actor->paused)) return;
    for (Actor **link = &meeting.paused; *link; link = &(*link)->next) {
        if (*link != actor) continue;
        *link = actor->next;
        break;
    }
    store_relaxed(actor->paused, false); /* the actor takes the guard before it goes on */
    platform_wake(&actor->paused, 1);
}

/* Those that were paused with other locks would only keep this thread from the right ones. */
static void make_way_locked(const Actor *actor) {
    Actor *other, *next;
    LL_FOREACH_SAFE(meeting.paused, other, next) {
        if (hold_against(other, actor)) resume_locked(other);
    }
}

/* Returns whether the actor is to pause. */
static bool arrive_locked(Actor *actor, bool selective) {
    Actor *last = find_cycle_locked(actor), *other;
    if (last) {
        report_if_it_spins(actor, last);
        for (; last != actor; last = last->found_from) resume_locked(last);
        return false;
    }
    unsigned count;
    LL_COUNT(meeting.paused, other, count);
    if (selective && count + 1 >= confirm_plan.links) {
        make_way_locked(actor);
        return false;
    }
    store_relaxed(actor->paused, true);
    LL_PREPEND(meeting.paused, actor);
    add_relaxed(meeting.arrivals, 1);
    platform_wake(&meeting.arrivals, INT_MAX);
    return true;
}

bool confirm_meet(Actor *actor, int64_t pause, bool selective) {
    lock_meeting();
    bool pauses = arrive_locked(actor, selective);
    unlock_meeting();
    if (!pauses) return false;
    for (int64_t until = platform_now() + pause; pause > 0 && load_relaxed(actor->paused);
         pause = until - platform_now())
        platform_wait(&actor->paused, true, pause);
    lock_meeting();
    resume_locked(actor);
    unlock_meeting();
    return true;
}

void confirm_await_pause(const Place *place, int64_t longest) {
    for (int64_t until = platform_now() + longest; longest > 0; longest = until - platform_now()) {
        const Actor *there;
        lock_meeting();
        uint32_t arrivals = load_relaxed(meeting.arrivals);
        LL_SEARCH_SCALAR(meeting.paused, there, place, place);
        unlock_meeting();
        if (there) return;
        platform_wait(&meeting.arrivals, arrivals, longest);
    }
}
