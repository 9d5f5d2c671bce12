#include "sync/join.h"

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

int join_wait(JoinFunction *join, pthread_t thread, void **result, Site site) {
    Thread *self = slow_path_enter();
    Joiner joiner = {{.wait = {.kind = WAIT_JOIN, .joins = thread, .site = site}, .self = self},
                     thread_lock_count(self)};
    if (joiner.counted) wait_graph_count_holding_joiner(1);
    blocking_begin(&joiner.blocking, finish);
    int error = join(thread, result);
    blocking_end(&joiner.blocking);
    finish(&joiner);
    return error;
}
