/* Locks work when no more memory can be mapped. */
#include "harmless.h"

static const char *const scenes[] = {"first_lock",    "crowd_contends",         "crowd_takes_turns",
                                     "many_are_held", "another_thread_unlocks", "child_locks"};

START_TEST(locks_work) {
    EXPECT_HARMLESS(PROGRAM("no_memory"), scenes[_i]);
}
END_TEST

START_TEST(robust_mutex_works) {
    EXPECT_HARMLESS(PROGRAM("no_memory"), scenes[_i], {ROBUST_MUTEX});
}
END_TEST

START_TEST(locks_work_while_stalls_are_examined) {
    EXPECT_NO_LOAN(PROGRAM("no_memory"), scenes[_i], {"INHERIT_STALL_AFTER=1ms"});
}
END_TEST

START_TEST(locks_work_under_the_tools) {
    EXPECT_NO_LOAN(PROGRAM("no_memory"), scenes[_i],
                   {"INHERIT_CHECK_ORDER=1", "INHERIT_PROFILE=1"});
}
END_TEST

START_TEST(deadlocked_threads_take_signals) {
    RUN_OK(PROGRAM("no_memory"), "deadlocked_threads_take_signals", .native = true);
    RUN_OK(PROGRAM("no_memory"), "deadlocked_threads_take_signals");
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, locks_work, scenes);
    ADD_FOR_EACH(tests, robust_mutex_works, scenes);
    ADD_FOR_EACH(tests, locks_work_while_stalls_are_examined, scenes);
    ADD_FOR_EACH(tests, locks_work_under_the_tools, scenes);
    tcase_add_test(tests, deadlocked_threads_take_signals);
}
