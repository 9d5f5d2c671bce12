/* Locks that are freed or abandoned while held cost no more as they add up. */
#include "harmless.h"

static const char *const sorts[] = {"SORT=read", "SORT=write", "SORT=plain", "SORT=recursive",
                                    "SORT=inheriting"};

static void expect_flat(const char *scene, const char *sort) {
    skip_if_emulated("it needs the program's own use of memory");
    EXPECT_HARMLESS(PROGRAM("growth"), scene, {sort});
}

START_TEST(freed_while_held) {
    expect_flat("freed_while_held", sorts[_i]);
}
END_TEST

START_TEST(overwritten_while_held) {
    expect_flat("overwritten_while_held", sorts[_i]);
}
END_TEST

START_TEST(threads_exit_holding) {
    expect_flat("threads_exit_holding", sorts[_i]);
}
END_TEST

START_TEST(threads_free_what_they_hold) {
    expect_flat("threads_free_what_they_hold", sorts[_i]);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, freed_while_held, sorts);
    ADD_FOR_EACH(tests, overwritten_while_held, sorts);
    ADD_FOR_EACH(tests, threads_exit_holding, sorts);
    ADD_FOR_EACH(tests, threads_free_what_they_hold, sorts);
}
