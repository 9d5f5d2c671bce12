#include "sync/act.h"

#include "runtime/slow_path.h"

/* The thread is in no wait, fork or exit, so the slow path has nothing to do for it. */
static bool is_plain(void) {
    return local.self && load_relaxed(local.self->tool_bits);
}

/* With signals blocked the call is the library's own. */

int act_begin_slow(const Act *act) {
    if (local.masked) return HOOK_PROCEED;
    if (is_plain()) return hooks_before_act(local.self, act);
    Thread *self = slow_path_enter();
    int verdict = hooks_before_act(self, act);
    slow_path_leave(self);
    return verdict;
}

void act_end_slow(const Act *act, int result) {
    if (local.masked) return;
    if (is_plain()) {
        hooks_after_act(local.self, act, result);
        return;
    }
    Thread *self = slow_path_enter();
    hooks_after_act(self, act, result);
    slow_path_leave(self);
}
