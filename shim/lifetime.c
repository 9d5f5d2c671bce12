#include "lifetime.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "deadlock/cancellable.h"
#include "real.h"
#include "sync/act.h"
#include "sync/join.h"
#include "trace/event.h"

static int join_until(pthread_t thread, void **result, const Deadline *deadline) {
    if (!deadline) return REAL(pthread_join)(thread, result);
    return REAL(pthread_clockjoin_np)(thread, result, deadline->clock, &deadline->at);
}

static int join(pthread_t thread, void **result, Site site) {
    if (settings.mode != MODE_INHERIT) return REAL(pthread_join)(thread, result);
    /* A join that fails at once, of a detached thread say, must not look like part of a cycle. */
    int error = REAL(pthread_clockjoin_np)(thread, result, CLOCK_REALTIME,
                                           &(struct timespec){.tv_sec = -1});
    if (error != ETIMEDOUT) return error;
    return join_wait(join_until, thread, result, site);
}

int lifetime_join(Call *call, void **result) {
    Act act = {.kind = ACT_JOIN, .object = (void *)call->object, .site = call->site};
    call_begin(call);
    act_begin(&act);
    int error = join((pthread_t)call->object, result, call->site);
    act_end(&act, error);
    return call_end(call, error);
}

static bool join_now(const Act *act) {
    return REAL(pthread_tryjoin_np)((pthread_t)act->object, act->argument) == 0;
}

/* These end by themselves, so only the tools care. */
static int join_unless(Attempt attempt, pthread_t thread, void **result, clockid_t clock,
                       const struct timespec *time, Site site) {
    Deadline deadline;
    Act act = {ACT_JOIN, (void *)thread, site, attempt, deadline_from(&deadline, clock, time),
               join_now, (void *)result};
    process_start();
    int error = act_begin(&act);
    if (error == HOOK_PROCEED)
        error = attempt == ATTEMPT_TRY ? REAL(pthread_tryjoin_np)(thread, result)
                                       : REAL(pthread_clockjoin_np)(thread, result, clock, time);
    act_end(&act, error);
    return error;
}

EXPORT int pthread_tryjoin_np(pthread_t thread, void **result) {
    return join_unless(ATTEMPT_TRY, thread, result, CLOCK_REALTIME, NULL, CALL_SITE());
}

EXPORT int pthread_timedjoin_np(pthread_t thread, void **result, const struct timespec *time) {
    return join_unless(ATTEMPT_WAIT, thread, result, CLOCK_REALTIME, time, CALL_SITE());
}

EXPORT int pthread_clockjoin_np(pthread_t thread, void **result, clockid_t clock,
                                const struct timespec *time) {
    return join_unless(ATTEMPT_WAIT, thread, result, clock, time, CALL_SITE());
}

EXPORT int pthread_join(pthread_t thread, void **result) {
    return lifetime_join(THIS_CALL(OP_JOIN, (const void *)thread), result);
}

EXPORT int pthread_cancel(pthread_t thread) {
    process_start();
    process_check_fork();
    if (settings.mode != MODE_INHERIT) return REAL(pthread_cancel)(thread);
    return cancellable_request(REAL(pthread_cancel), thread);
}

static pid_t fork_by(pid_t (*real_fork)(void)) {
    process_before_fork();
    pid_t child = real_fork();
    if (child == 0)
        process_after_fork_in_child();
    else
        process_after_fork();
    return child;
}

/* Other libraries' constructors run before ours has registered its handlers, and may fork. */
EXPORT pid_t fork(void) {
    return load_relaxed(process_sees_forks) ? REAL(fork)() : fork_by(REAL(fork));
}

/* It runs no fork handlers, ours included. */
EXPORT pid_t _Fork(void) {
    return fork_by(REAL(_Fork));
}

/* They run no destructors, and are how forked children usually end. */
EXPORT void _exit(int status) {
    process_start();
    process_check_fork();
    event_finish();
    REAL(_exit)(status);
    __builtin_unreachable();
}

EXPORT void _Exit(int status) {
    _exit(status);
}
