/* A record of a hold is not believed once the lock has been made new. */
#include "harmless.h"

static const char *const sorts[] = {"SORT=read",
                                    "SORT=write",
                                    "SORT=plain",
                                    "SORT=recursive",
                                    "SORT=checking",
                                    "SORT=inheriting",
                                    "SORT=checking_inheriting"};

/* RESCUE_AFTER would lend at once if the holder seemed dead, or the waiter itself. */
static void expect_reset_to_be_harmless(const char *scene, const char *sort) {
    static const char *const ways[] = {"RESET=assignment", "RESET=init", "RESET=fork"};
    for (int i = 0; i < COUNT(ways); i++)
        EXPECT_HARMLESS(PROGRAM("resets"), scene, {sort, ways[i], "INHERIT_RESCUE_AFTER=0"});
}

START_TEST(former_holder_waits) {
    expect_reset_to_be_harmless("former_holder_waits", sorts[_i]);
}
END_TEST

START_TEST(former_holder_seems_to_close_a_cycle) {
    expect_reset_to_be_harmless("former_holder_seems_to_close_a_cycle", sorts[_i]);
}
END_TEST

START_TEST(another_seems_to_close_a_cycle) {
    expect_reset_to_be_harmless("another_seems_to_close_a_cycle", sorts[_i]);
}
END_TEST

START_TEST(true_holder_takes_it_the_same_way) {
    expect_reset_to_be_harmless("true_holder_takes_it_the_same_way", sorts[_i]);
}
END_TEST

START_TEST(former_holder_has_exited) {
    EXPECT_HARMLESS(PROGRAM("resets"), "former_holder_has_exited",
                    {sorts[_i], "RESET=assignment", "INHERIT_RESCUE_AFTER=0"});
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, former_holder_waits, sorts);
    ADD_FOR_EACH(tests, former_holder_seems_to_close_a_cycle, sorts);
    ADD_FOR_EACH(tests, another_seems_to_close_a_cycle, sorts);
    ADD_FOR_EACH(tests, true_holder_takes_it_the_same_way, sorts);
    ADD_FOR_EACH(tests, former_holder_has_exited, sorts);
}
