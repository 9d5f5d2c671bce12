/* A jump out of a wait leaves nothing of it behind. */
#include "harmless.h"

static const char *const like_glibc[] = {"just_as_a_condition_wait_unlocks", "anywhere_in_a_lock",
                                         "anywhere_in_a_timed_lock"};

START_TEST(jump_works_as_on_glibc) {
    EXPECT_HARMLESS(PROGRAM("jumps"), like_glibc[_i]);
}
END_TEST

START_TEST(jump_works_under_fifo) {
    EXPECT_NO_LOAN(PROGRAM("jumps"), like_glibc[_i], {"INHERIT_FAIRNESS=fifo"});
}
END_TEST

START_TEST(jump_out_of_a_lock_of_a_robust_mutex_works) {
    EXPECT_HARMLESS(PROGRAM("jumps"), "anywhere_in_a_lock", {ROBUST_MUTEX});
}
END_TEST

static const char *const beyond_glibc[] = {"anywhere_in_a_condition_wait",
                                           "anywhere_in_a_timed_condition_wait"};

START_TEST(condition_survives_any_jump) {
    EXPECT_NO_LOAN(PROGRAM("jumps"), beyond_glibc[_i]);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, jump_works_as_on_glibc, like_glibc);
    ADD_FOR_EACH(tests, jump_works_under_fifo, like_glibc);
    tcase_add_test(tests, jump_out_of_a_lock_of_a_robust_mutex_works);
    ADD_FOR_EACH(tests, condition_survives_any_jump, beyond_glibc);
}
