/* The checked longjmp takes the coroutines' stacks for frames that have ended. */
#undef _FORTIFY_SOURCE

#include "cancellation.h"

#include <setjmp.h>

#include "simulated_platform.h"
#include "state/thread.h"

typedef struct {
    bool disabled, asynchronous, sleeping;
    bool marked, arrived; /* between the two, the signal is on its way */
    Cleanup *cleanups;
    void (*on_cancel)(void);
    jmp_buf end;
} Cancellation;

static Cancellation threads[MAX_THREADS];
static bool requested;

static Cancellation *own(void) {
    return &threads[scheduler_current()];
}

int cancellation_request(pthread_t handle) {
    int id = id_of((pid_t)handle);
    Cancellation *target = &threads[id];
    requested = true;
    scheduler_point();
    bool needs_signal = !target->disabled && (target->sleeping || target->asynchronous);
    target->marked |= needs_signal && target->sleeping;
    if (needs_signal) scheduler_point();
    target->arrived = true;
    if (needs_signal) scheduler_interrupt(id);
    return 0;
}

void cancellation_disable(void) {
    own()->disabled = true;
}

void cancellation_set_asynchronous(bool asynchronous) {
    own()->asynchronous = asynchronous;
}

void platform_test_cancel(void) {
    Cancellation *self = own();
    if (self->disabled || !self->arrived) return;
    self->disabled = true;
    self->on_cancel();
    while (self->cleanups) {
        Cleanup *cleanup = self->cleanups;
        self->cleanups = cleanup->__prev;
        cleanup->__routine(cleanup->__arg);
    }
    _longjmp(self->end, 1);
}

bool platform_can_be_cancelled(bool at_point) {
    return !own()->disabled && (at_point || own()->asynchronous);
}

/* Outside its wait a lock call may have the lock, which a cancellation would leak on glibc too. */
void cancellation_poll(void) {
    bool is_in_wait = local.self && local.self->wait;
    if (own()->sleeping || (own()->asynchronous && is_in_wait && !local.masked))
        platform_test_cancel();
}

void cancellation_begin_sleep(void) {
    own()->sleeping = true;
    platform_test_cancel();
}

void cancellation_end_sleep(bool waits_for_signal) {
    Cancellation *self = own();
    cancellation_poll();
    self->sleeping = false;
    while (waits_for_signal && self->marked && !self->arrived) scheduler_sleep(self, FOREVER);
}

void platform_push_cleanup(Cleanup *cleanup, void (*routine)(void *), void *argument) {
    *cleanup = (Cleanup){.__routine = routine, .__arg = argument, .__prev = own()->cleanups};
    own()->cleanups = cleanup;
}

void platform_pop_cleanup(Cleanup *cleanup) {
    REQUIRE(own()->cleanups == cleanup, "cleanup handlers were popped out of order");
    own()->cleanups = cleanup->__prev;
}

bool cancellation_run(void (*body)(int), void (*on_cancel)(void)) {
    own()->on_cancel = on_cancel;
    if (_setjmp(own()->end)) return false;
    body(scheduler_current());
    REQUIRE(!own()->marked || own()->arrived,
            "promise 1: T%d returned, and a late cancellation will replace its result",
            scheduler_current());
    return true;
}

bool cancellation_is_enabled(int id) {
    return !threads[id].disabled;
}

bool cancellation_has_arrived(int id) {
    return threads[id].arrived;
}

bool cancellation_was_requested(void) {
    return requested;
}
