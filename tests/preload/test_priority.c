/* A high-priority waiter boosts the root, if the mutex or the settings ask for it. */
#include "preload.h"

typedef struct {
    const char *scene;
    int loans;
} Inversion;

static const Inversion inversions[] = {
    {"three_threads", 0}, {"during_a_loan", 1}, {"during_a_joiners_loan", 1}};

/* A loan's message comes before the name of the thread that ran first. */
static void expect_first(const Inversion *inversion, const char *setting, const char *first) {
    Outcome outcome = RUN_OK("priority", inversion->scene, {setting});
    ck_assert_int_eq(count_events(&outcome, "loan"), inversion->loans);
    ck_assert_str_eq(inversion->loans ? strchr(outcome.output, '\n') + 1 : outcome.output, first);
}

START_TEST(root_is_not_boosted_by_default) {
    expect_first(&inversions[_i], "INHERIT_PRIORITY=0", "middle\n");
}
END_TEST

START_TEST(root_is_boosted_by_the_setting) {
    expect_first(&inversions[_i], "INHERIT_PRIORITY=1", "root\n");
}
END_TEST

START_TEST(root_is_boosted_by_an_inheriting_mutex) {
    expect_first(&inversions[_i], "INHERITING=1", "root\n");
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, root_is_not_boosted_by_default, inversions);
    ADD_FOR_EACH(tests, root_is_boosted_by_the_setting, inversions);
    ADD_FOR_EACH(tests, root_is_boosted_by_an_inheriting_mutex, inversions);
}
