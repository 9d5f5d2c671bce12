#include "join.h"

#include "forest.h"

typedef struct {
    Wait wait;
    Thread *self;
    bool counted;
} Joiner;

/* Also when cancelled: the cleanup handlers that follow may use a mutex that is on loan. */
static void finish(void *argument) {
    Joiner *joiner = argument;
    wait_end(joiner->self, &joiner->wait);
    if (joiner->counted) forest_count_holding_joiner(-1);
    thread_leave(joiner->self);
}

int join_wait(JoinFunction *join, pthread_t thread, void **result, Site site) {
    Thread *self = thread_enter();
    Joiner joiner = {{.kind = WAIT_JOIN, .joins = thread, .site = site}, self, thread_held(self)};
    Cleanup cleanup;
    stack_capture(&joiner.wait.context);
    if (joiner.counted) forest_count_holding_joiner(1);
    platform_push_cleanup(&cleanup, finish, &joiner);
    wait_begin(self, &joiner.wait);
    forest_check(self, &joiner.wait);
    int error = join(thread, result);
    platform_pop_cleanup(&cleanup);
    finish(&joiner);
    return error;
}
