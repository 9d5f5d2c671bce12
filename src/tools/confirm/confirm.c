/* Decides which lock calls pause, and for how long.
 *
 * A paused thread holds locks that the others may need on their way to the cycle. So the attempts
 * differ, in rounds of three: in the first, threads pause only between the two locks; in the other
 * two, one place leads, and threads bound for the others wait for it before their outer lock. Every
 * other round is selective, which suits code that nests many different locks at one place. */
#include "tools/confirm/confirm.h"

#include "base/stack.h"
#include "tools/tool.h"

enum { ROUND = 3, SHORT_PAUSES = 500, MOST_PAUSES = 10000 };

/* A place that is passed once gets the longest pause, and a hot one many short ones. */
static int64_t pause_after(unsigned earlier_pauses, const Place *place) {
    int64_t nth = 1 + earlier_pauses / place->links;
    if (nth > MOST_PAUSES) return 0;
    int64_t least = nth <= SHORT_PAUSES ? MILLISECOND : 20 * MICROSECOND;
    return least + confirm_plan.longest_pause / (nth * nth);
}

static bool holds_from(const Actor *actor, const Place *place) {
    for (const OrderEntry *hold = actor->held.begin; hold < actor->held.end; hold++)
        if (confirm_offset(hold->site) == place->taken_at) return true;
    return false;
}

static bool has_callers_of(const Actor *actor, const Place *place) {
    for (size_t i = 1; i < CONFIRM_FRAMES && i < actor->frame_count; i++)
        if (place->frames[i] && confirm_offset(actor->frames[i]) != place->frames[i]) return false;
    return true;
}

static NOINLINE Place *place_of(Actor *actor, Site site, uintptr_t offset) {
    actor->frame_count = 0;
    for (unsigned i = 0; i < confirm_plan.place_count; i++) {
        Place *place = &confirm_plan.places[i];
        if (place->frames[0] != offset || !holds_from(actor, place) ||
            !pause_after(load_relaxed(place->pauses), place))
            continue;
        if (!actor->frame_count) {
            StackContext context;
            stack_capture(&context);
            actor->frame_count = stack_walk(&context, site, actor->frames, SHOWN_FRAMES);
        }
        if (has_callers_of(actor, place)) return place;
    }
    return NULL;
}

/* Where one site takes the leader's outer lock and another's, as a wrapper does, only the thread
 * tells them apart. Each is held back in one attempt of a round. */
static bool is_left_behind(Actor *actor) {
    static _Atomic unsigned ordinals;
    if (!actor->ordinal) actor->ordinal = add_relaxed(ordinals, 1) + 1;
    return ((actor->ordinal >> (confirm_plan.attempt / ROUND % 4)) + confirm_plan.attempt) & 1;
}

static void let_the_leader_go_first(Actor *actor, uintptr_t offset) {
    uint64_t attempt = confirm_plan.attempt;
    const Place *leader =
        &confirm_plan.places[(attempt - 1 - attempt / ROUND) % confirm_plan.place_count];
    for (unsigned i = 0; i < confirm_plan.place_count; i++) {
        Place *place = &confirm_plan.places[i];
        if (place->taken_at != offset || (place == leader && place->links == 1)) continue;
        if (offset == leader->taken_at && !is_left_behind(actor)) return;
        if (!pause_after(load_relaxed(place->hold_backs), place)) return;
        confirm_await_pause(leader, pause_after(add_relaxed(place->hold_backs, 1), place));
        return;
    }
}

static int before_acquire(Thread *self, void *state, Request *request) {
    Actor *actor = state;
    if (platform_single_threaded()) return HOOK_PROCEED;
    uintptr_t offset = confirm_offset(request->site);
    Place *place = request_can_fail(request) ? NULL : place_of(actor, request->site, offset);
    if (!place) {
        if (confirm_plan.attempt % ROUND) let_the_leader_go_first(actor, offset);
        return HOOK_PROCEED;
    }
    actor->place = place;
    actor->wants = request->lock.object;
    actor->access = request->access;
    actor->tid = load_relaxed(self->tid);
    if (confirm_meet(actor, pause_after(load_relaxed(place->pauses), place),
                     confirm_plan.attempt / ROUND % 2))
        add_relaxed(place->pauses, 1);
    return HOOK_PROCEED;
}

static void thread_start(Thread *self, void *state) {
    (void)self;
    Actor *actor = state;
    order_list_reset(&actor->held);
    actor->ordinal = 0;
}

static void after_acquire(Thread *self, void *state, const Request *request, int result) {
    (void)self;
    if (result_has_lock(result))
        order_list_push(&((Actor *)state)->held,
                        (OrderEntry){.claim = (uintptr_t)request->lock.object,
                                     .site = request->site,
                                     .access = (uint8_t)request->access});
}

static void before_release(Thread *self, void *state, LockRef lock, Site site) {
    (void)self, (void)site;
    order_list_remove(&((Actor *)state)->held, lock.object);
}

const Tool confirm_tool = {.state_size = sizeof(Actor),
                           .sees_spin_locks = true,
                           .start = confirm_read_plan,
                           .thread_start = thread_start,
                           .before_acquire = before_acquire,
                           .after_acquire = after_acquire,
                           .before_release = before_release};
