/* A high-priority waiter boosts the root, if the mutex or the settings ask for it. */
#include "preload.h"

static const struct {
    const char *setting, *first;
} cases[] = {{"INHERIT_PRIORITY=0", "middle\n"},
             {"INHERIT_PRIORITY=1", "root\n"},
             {"INHERITING=1", "root\n"}};

START_TEST(root_is_boosted_on_request) {
    bool loan = _i % 2;
    Outcome outcome =
        RUN_OK("priority", loan ? "during_a_loan" : "three_threads", {cases[_i / 2].setting});
    if (outcome.status == STATUS_SKIPPED) return;
    ck_assert_int_eq(count_events(&outcome, "loan"), loan);
    ck_assert_str_eq(loan ? strchr(outcome.output, '\n') + 1 : outcome.output, cases[_i / 2].first);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, root_is_boosted_on_request, 0, 2 * COUNT(cases));
}
