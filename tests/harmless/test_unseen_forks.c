/* No waiter of the parent's has a claim in the child, however and whenever it was forked. */
#include "harmless.h"

static const char *const calls[] = {"FORK=fork", "FORK=_Fork", "FORK=forkpty", "FORK=clone",
                                    "FORK=libc's _Fork"};

START_TEST(in_main) {
    EXPECT_HARMLESS(PROGRAM("unseen_forks"), "in_main", {calls[_i]});
}
END_TEST

START_TEST(after_all_destructors) {
    EXPECT_HARMLESS(PROGRAM("unseen_forks"), "after_all_destructors", {calls[_i]});
}
END_TEST

START_TEST(in_the_last_key_destructor) {
    EXPECT_HARMLESS(PROGRAM("unseen_forks"), "in_the_last_key_destructor", {calls[_i]});
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, in_main, calls);
    ADD_FOR_EACH(tests, after_all_destructors, calls);
    ADD_FOR_EACH(tests, in_the_last_key_destructor, calls);
}
