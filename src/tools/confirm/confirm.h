/* Brings about a predicted deadlock, by pausing threads at its places until the cycle closes. */
#pragma once

#include "state/thread.h"
#include "tools/confirm/confirm_variable.h"
#include "tools/order/order_list.h"

enum { MOST_PLACES = 32, SHOWN_FRAMES = 32 };

/* Where links of the cycle hold one lock and ask for the next. */
typedef struct {
    uintptr_t taken_at, frames[CONFIRM_FRAMES];
    unsigned links; /* how many are here */
    _Atomic unsigned pauses, hold_backs;
} Place;

typedef struct {
    uint64_t attempt;
    int64_t longest_pause;
    unsigned links, place_count;
    Place places[MOST_PLACES];
} Plan;

/* Constant but for its counts, once confirm_read_plan has returned true. */
extern HIDDEN Plan confirm_plan;

bool confirm_read_plan(void);

/* The form in which the plan has a site. */
uintptr_t confirm_offset(Site site);

/* The thread's own. While it is paused, others read it under the meeting's guard. */
typedef struct Actor {
    OrderList held;
    unsigned ordinal; /* from 1, by first need */
    const Place *place;
    const void *wants;
    Access access;
    Site frames[SHOWN_FRAMES];
    size_t frame_count;
    int32_t tid;
    _Atomic uint32_t paused; /* the futex that it sleeps on */
    struct Actor *next, *found_from, *next_found;
} Actor;

/* The actor is at `place`, about to ask for `wants`. If that closes a cycle, all go on into it. If
 * not it pauses, unless `selective` and as many are paused as the cycle needs. Returns whether it
 * paused. */
bool confirm_meet(Actor *actor, int64_t pause, bool selective);

/* Waits until a thread is paused at the place, or that long. */
void confirm_await_pause(const Place *place, int64_t longest);
