#include "sync/join.h"

#include "deadlock/cancellable.h"
#include "deadlock/wait_graph.h"
#include "runtime/blocking.h"
#include "runtime/slow_path.h"

typedef struct {
    Blocking blocking;
    bool counted;
} Joiner;

/* Also when cancelled: the cleanup handlers that follow may use a mutex that is on loan. */
static void finish(void *argument) {
    Joiner *joiner = argument;
    blocking_withdraw(joiner->blocking.self, &joiner->blocking.wait);
    if (joiner->counted) wait_graph_count_holding_joiner(-1);
    slow_path_leave(joiner->blocking.self);
}

/* Nothing can wake a joiner, so one that has closed a suspected cycle keeps checking it itself. */
static int join_and_check(JoinFunction *join, Blocking *blocking, void **result) {
    for (;;) {
        int64_t now = platform_now(),
                poll = cancellable_check(blocking->self, &blocking->wait, now);
        if (poll == FOREVER) return join(blocking->wait.joins, result, NULL);
        int error = join(blocking->wait.joins, result,
                         &(Deadline){CLOCK_MONOTONIC, timespec_of(now + poll)});
        if (error != ETIMEDOUT) return error;
    }
}

int join_wait(JoinFunction *join, pthread_t thread, void **result, Site site) {
    slow_path_leave(slow_path_enter());
    platform_test_cancel(); /* once there is a record: see cancellable_request */
    Thread *self = slow_path_enter();
    Joiner joiner = {{.wait = {.kind = WAIT_JOIN, .joins = thread, .site = site}, .self = self},
                     thread_lock_count(self)};
    if (joiner.counted) wait_graph_count_holding_joiner(1);
    blocking_begin(&joiner.blocking, finish);
    int error = join_and_check(join, &joiner.blocking, result);
    blocking_end(&joiner.blocking);
    finish(&joiner);
    return error;
}
