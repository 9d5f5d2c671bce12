#include "sync/act.h"

#include "runtime/slow_path.h"

/* With signals blocked the call is the library's own. */

int act_begin_slow(const Act *act) {
    if (local.masked) return HOOK_PROCEED;
    Thread *self = slow_path_enter();
    int verdict = hooks_before_act(self, act);
    slow_path_leave(self);
    return verdict;
}

void act_end_slow(const Act *act, int result) {
    if (local.masked) return;
    Thread *self = slow_path_enter();
    hooks_after_act(self, act, result);
    slow_path_leave(self);
}
