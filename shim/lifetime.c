#include "lifetime.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "real.h"
#include "state/wait.h"
#include "sync/join.h"
#include "trace/event.h"

int lifetime_join(Call *call, void **result) {
    pthread_t thread = (pthread_t)call->object;
    call_begin(call);
    if (settings.mode != MODE_INHERIT) return call_end(call, REAL(pthread_join)(thread, result));
    /* A join that fails at once, of a detached thread say, must not look like part of a cycle. */
    int error = pthread_timedjoin_np(thread, result, &(struct timespec){.tv_sec = -1});
    if (error != ETIMEDOUT) return call_end(call, error);
    pthread_testcancel(); /* nor must one that is about to be cancelled */
    return call_end(call, join_wait(REAL(pthread_join), thread, result, call->site));
}

EXPORT int pthread_join(pthread_t thread, void **result) {
    return lifetime_join(THIS_CALL(OP_JOIN, (const void *)thread), result);
}

EXPORT int pthread_cancel(pthread_t thread) {
    process_start();
    int error = REAL(pthread_cancel)(thread);
    process_check_fork();
    if (error == 0 && settings.mode == MODE_INHERIT) wait_note_cancellation(thread);
    return error;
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
