#include "sync/barrier.h"
#include "base/settings.h"
#include "real.h"
#include "runtime/process.h"
#include "sync/act.h"

/* The start of glibc's barrier. If that changes, a replay diverges there, and that is all. */
typedef struct __attribute__((may_alias)) {
    _Atomic unsigned arrivals, round, count;
} BarrierHead;

static int arrive(const Act *act) {
    return barrier_wait(REAL(pthread_barrier_wait), act->object, act->site);
}

/* The last to arrive is the serial thread. */
static bool arrive_if_last(const Act *act) {
    const BarrierHead *head = act->object;
    unsigned count = load_relaxed(head->count);
    if (count && (load_relaxed(head->arrivals) + 1) % count != 0) return false;
    *(int *)act->argument = arrive(act);
    return true;
}

EXPORT int pthread_barrier_wait(pthread_barrier_t *barrier) {
    process_start();
    if (settings.mode != MODE_INHERIT) return REAL(pthread_barrier_wait)(barrier);
    int result = 0;
    Act act = {ACT_BARRIER, barrier, CALL_SITE(), .try_now = arrive_if_last, .argument = &result};
    if (act_begin(&act) == HOOK_PROCEED) result = arrive(&act);
    act_end(&act, result == PTHREAD_BARRIER_SERIAL_THREAD ? 0 : EALREADY);
    return result;
}
