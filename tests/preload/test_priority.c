/* A high-priority waiter boosts the root, if the mutex or the settings ask for it. */
#include "preload.h"

static const struct {
    const char *setting, *first;
} cases[] = {{"INHERIT_PRIORITY=0", "middle\n"},
             {"INHERIT_PRIORITY=1", "root\n"},
             {"INHERITING=1", "root\n"}};

START_TEST(root_is_boosted_on_request) {
    static const char *const scenes[] = {"three_threads", "during_a_loan", "during_a_joiners_loan"};
    bool loan = _i % 3;
    Outcome outcome = RUN_OK("priority", scenes[_i % 3], {cases[_i / 3].setting});
    if (outcome.status == STATUS_SKIPPED) return;
    ck_assert_int_eq(count_events(&outcome, "loan"), loan);
    ck_assert_str_eq(loan ? strchr(outcome.output, '\n') + 1 : outcome.output, cases[_i / 3].first);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, root_is_boosted_on_request, 0, 3 * COUNT(cases));
}
