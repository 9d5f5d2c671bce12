/* A waiter that is kept in a signal handler does not swallow a condition's signal. */
#include "harmless.h"

static const char *const scenes[] = {"one_is_stopped",  "several_are_stopped",
                                     "waits_are_timed", "waits_are_old",
                                     "handler_locks",   "signal_comes_after_the_unlock",
                                     "broadcast_comes", "stopped_on_the_way_to_sleep"};

START_TEST(next_waiter_wakes) {
    EXPECT_HARMLESS(PROGRAM("stopped"), scenes[_i]);
}
END_TEST

START_TEST(next_waiter_wakes_under_fifo) {
    EXPECT_NO_LOAN(PROGRAM("stopped"), scenes[_i], {"INHERIT_FAIRNESS=fifo"});
}
END_TEST

START_TEST(next_waiter_wakes_with_a_robust_mutex) {
    EXPECT_HARMLESS(PROGRAM("stopped"), scenes[_i], {ROBUST_MUTEX});
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, next_waiter_wakes, scenes);
    ADD_FOR_EACH(tests, next_waiter_wakes_under_fifo, scenes);
    ADD_FOR_EACH(tests, next_waiter_wakes_with_a_robust_mutex, scenes);
}
