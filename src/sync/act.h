/* Shows the tools the calls that take no lock. With no such tool, each costs a load and a branch.
 */
#pragma once

#include "state/hooks.h"

static inline bool acts_are_watched(void) {
    return unlikely(load_relaxed(hooks_watch_acts));
}

int act_begin_slow(const Act *act);
void act_end_slow(const Act *act, int result);

/* Returns HOOK_PROCEED, or else the result of the call, which must then not be made. */
static inline int act_begin(const Act *act) {
    return acts_are_watched() ? act_begin_slow(act) : HOOK_PROCEED;
}

/* `result` is 0 or an errno value. A call that is cancelled has no end. */
static inline void act_end(const Act *act, int result) {
    if (acts_are_watched()) act_end_slow(act, result);
}

/* Both, for a call that cannot fail and is about to be made. */
static inline void act_announce(ActKind kind, const void *object, Site site) {
    if (!acts_are_watched()) return;
    Act act = {.kind = kind, .object = (void *)object, .site = site};
    act_begin_slow(&act);
    act_end_slow(&act, 0);
}
