#include "sync/once.h"

#include "deadlock/stall.h"
#include "runtime/blocking.h"
#include "runtime/slow_path.h"
#include "state/registry.h"
#include "sync/act.h"
#include "sync/once_protect.h"

typedef struct {
    Wait wait;
    Thread *self;
    OnceFunction *real;
    pthread_once_t *once, sample;
    void (*routine)(void);
    uint32_t running; /* the state while a thread of this process runs the routine; 0 if unknown */
    const Act *act;
    bool waiting, chosen;
    int result;
} OnceCall;

static unsigned traits(const void *once) {
    (void)once;
    return TRAIT_ONCE;
}

static int32_t owner(const void *once) {
    const TrackedHold *hold;
    uint32_t id = 0;
    if (!(once_state(once) & ONCE_RUNNING)) return 0;
    for (const Thread *thread; (thread = registry_next_holder(&id, once, ACCESS_MUTEX, &hold));)
        if (thread_life(thread) == LIFE_ALIVE) return load_relaxed(thread->tid);
    return 0;
}

static const TrackedOps once_ops = {.traits = traits, .owner = owner};

static void stop_waiting(void *argument) {
    OnceCall *call = argument;
    if (!call->waiting) return;
    call->waiting = false;
    blocking_withdraw(call->self, &call->wait);
    slow_path_leave(call->self);
}

static void run_routine(void *argument) {
    OnceCall *call = argument;
    blocking_withdraw(call->self, &call->wait);
    tracked_holds_make_room(&call->self->tracked_holds);
    tracked_holds_push(&call->self->tracked_holds, call->once, ACCESS_MUTEX, 0, call->wait.site);
    stop_waiting(call);
    call->chosen = true;
    act_end(call->act, 0);
    call->routine();
}

static void end_hold(void *argument) {
    const OnceCall *call = argument;
    Thread *self = slow_path_enter();
    TrackedHold *hold = tracked_holds_find_any(&self->tracked_holds, call->once);
    if (hold) tracked_holds_remove(&self->tracked_holds, hold);
    slow_path_leave(self);
}

/* glibc has chosen this thread. The hold ends before glibc lets any other go on. */
static void on_chosen(void) {
    protect(run_routine, end_hold, protected_argument());
}

static void read_sample(void) {
    OnceCall *call = protected_argument();
    call->running = once_state(&call->sample);
}

/* A routine that was running at a fork is run again in the child, whoever seems to hold it. */
static void learn_running_state(OnceCall *call) {
    uint32_t state = once_state(call->once);
    if (!(state & ONCE_RUNNING)) return;
    call->real(&call->sample, read_sample);
    if (state != call->running) tracked_holds_doubt(call->once);
}

/* The wait lasts into glibc's call, where another thread may still get ahead. But glibc sleeps with
 * no timeout, so a wait that can be foreseen is spent here, on the same futex. */
static void take_turn(void *argument) {
    OnceCall *call = argument;
    learn_running_state(call);
    stack_capture(&call->wait.context);
    blocking_publish(call->self, &call->wait);
    while (call->running && once_state(call->once) == call->running) {
        platform_wait((_Atomic uint32_t *)call->once, call->running,
                      stall_check(call->self, &call->wait, platform_now()));
        if (once_state(call->once) != call->running) blocking_await_loans(call->self, &call->wait);
    }
    call->result = call->real(call->once, on_chosen);
}

int once_run(OnceFunction *real, pthread_once_t *once, void (*routine)(void), Site site) {
    Act act = {.kind = ACT_ONCE, .object = once, .site = site};
    act_begin(&act);
    if (once_state(once) & ONCE_DONE) {
        act_end(&act, EALREADY);
        return 0;
    }
    OnceCall call = {.wait = {.kind = WAIT_ONCE, .wants = {once, &once_ops}, .site = site},
                     .self = slow_path_enter(),
                     .real = real,
                     .once = once,
                     .sample = PTHREAD_ONCE_INIT,
                     .routine = routine,
                     .act = &act,
                     .waiting = true};
    protect(take_turn, stop_waiting, &call);
    if (!call.chosen) act_end(&act, EALREADY);
    return call.result;
}
