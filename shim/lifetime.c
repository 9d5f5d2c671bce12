#include "lifetime.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "event.h"
#include "join.h"
#include "real.h"

int lifetime_join(Call *call, void **result) {
    pthread_t thread = (pthread_t)call->object;
    call_begin(call);
    if (settings.mode != MODE_INHERIT) return call_end(call, REAL(pthread_join)(thread, result));
    /* A join that fails at once, of a detached thread say, must not look like part of a cycle. */
    int error = pthread_timedjoin_np(thread, result, &(struct timespec){.tv_sec = -1});
    if (error == ETIMEDOUT) error = join_wait(REAL(pthread_join), thread, result, call->site);
    return call_end(call, error);
}

EXPORT int pthread_join(pthread_t thread, void **result) {
    return lifetime_join(THIS_CALL(OP_JOIN, (const void *)thread), result);
}

/* It runs no fork handlers, ours included. */
EXPORT pid_t _Fork(void) {
    process_before_fork();
    pid_t child = REAL(_Fork)();
    process_after_fork();
    return child;
}

/* They run no destructors, and are how forked children usually end. */
EXPORT void _exit(int status) {
    process_start();
    process_notice_fork();
    event_finish();
    REAL(_exit)(status);
    __builtin_unreachable();
}

EXPORT void _Exit(int status) {
    _exit(status);
}
