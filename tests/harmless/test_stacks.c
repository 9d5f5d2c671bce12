/* Unwinding never faults, whatever is on the stack. */
#include "harmless.h"

static const char *const callers[] = {
    "CALLER=pattern",          "CALLER=small_number", "CALLER=unreadable_code", "CALLER=wild_frame",
    "CALLER=unreadable_frame", "CALLER=endless",      "CALLER=signal_frame"};

START_TEST(stall_is_reported) {
    Outcome outcome = EXPECT_HARMLESS(PROGRAM("stacks"), "honest_wait",
                                      {callers[_i], "INHERIT_STALL_AFTER=20ms"});
    ck_assert(field(nth_event(&outcome, "stall", 0), "chain.0.stack.0"));
}
END_TEST

START_TEST(tools_take_their_stacks) {
    Outcome outcome = EXPECT_NO_LOAN(
        PROGRAM("stacks"), "honest_wait",
        {callers[_i], "INHERIT_STALL_AFTER=20ms", "INHERIT_CHECK_ORDER=1", "INHERIT_PROFILE=1"});
    ck_assert_int_ge(count_events(&outcome, "contention"), 1);
}
END_TEST

static void expect_both_stacks(const char *scene, const char *caller) {
    Outcome outcome = RUN_OK(PROGRAM("stacks"), scene, {caller});
    json_t *loan = nth_event(&outcome, "loan", 0);
    ck_assert(field(loan, "cycle.0.stack.1") && field(loan, "cycle.1.stack.1"));
}

START_TEST(lender_is_reported) {
    expect_both_stacks("coroutine_lends", callers[_i]);
}
END_TEST

START_TEST(borrower_is_reported) {
    expect_both_stacks("coroutine_borrows", callers[_i]);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, stall_is_reported, callers);
    ADD_FOR_EACH(tests, tools_take_their_stacks, callers);
    ADD_FOR_EACH(tests, lender_is_reported, callers);
    ADD_FOR_EACH(tests, borrower_is_reported, callers);
}
