#include "sync/cond_destroy.h"

#include "deadlock/stall.h"
#include "sync/sleep.h"

void cond_await_departures(void *cond, _Atomic uint32_t *state, uint32_t visitors, Site site) {
    static const _Atomic uint32_t maybe = 1; /* the sleepers may have been signalled */
    Blocking blocking = {
        .wait = {.kind = WAIT_DESTROY, .wants = {cond, NULL}, .pending = &maybe, .site = site},
        .self = slow_path_enter()};
    blocking_begin(&blocking, sleep_finish);
    /* Acquire: pairs with the release in cond.c's depart. */
    for (uint32_t seen; (seen = atomic_load_explicit(state, memory_order_acquire)) & visitors;)
        platform_wait(state, seen, stall_check(blocking.self, &blocking.wait, platform_now()));
    sleep_end(&blocking);
}
