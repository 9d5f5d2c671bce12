/* A join can be cancelled, so a cycle through one is lent to only on proof or after the stall time.
 */
#include <stdlib.h>
#include <string.h>

#include "harmless.h"

static const char *const cancelled[] = {"cancel_as_the_join_begins",
                                        "watchdog_cancels_a_join",
                                        "watchdog_cancels_a_c11_join",
                                        "holder_joins_first",
                                        "holder_joins_last",
                                        "join_leads_through_an_rwlock",
                                        "cancel_comes_before_the_join",
                                        "asynchronous_cancel_ends_a_lock_cycle"};

START_TEST(cancelled_wait_is_no_cycle) {
    EXPECT_HARMLESS(PROGRAM("joins"), cancelled[_i], {NO_STALLS});
}
END_TEST

START_TEST(cancelled_wait_is_no_cycle_with_a_robust_mutex) {
    EXPECT_HARMLESS(PROGRAM("joins"), cancelled[_i], {NO_STALLS, ROBUST_MUTEX});
}
END_TEST

static const char *const mutexes[] = {PLAIN_MUTEX, ROBUST_MUTEX};

/* Returns how many milliseconds the hang lasted. */
static long expect_loan(const char *scene, const char *mutex, const char *stall_after) {
    Outcome outcome = RUN_OK(PROGRAM("joins"), scene, {mutex, stall_after});
    ck_assert_str_eq(text_at(nth_event(&outcome, "loan", 0), "reason"), "join");
    return strtol(strstr(outcome.output, "took ") + strlen("took "), NULL, 10);
}

START_TEST(cycle_is_lent_to_on_proof) {
    skip_if_emulated("it needs the kernel's count of threads");
    expect_loan("hang_in_a_join", mutexes[_i], NO_STALLS);
}
END_TEST

START_TEST(cycle_without_proof_waits_for_the_stall_time) {
    ck_assert_int_ge(
        expect_loan("hang_beside_a_bystander", mutexes[_i], "INHERIT_STALL_AFTER=200ms"), 200);
}
END_TEST

START_TEST(join_that_cannot_be_cancelled_needs_neither) {
    expect_loan("hang_with_cancellation_disabled", mutexes[_i], NO_STALLS);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, cancelled_wait_is_no_cycle, cancelled);
    ADD_FOR_EACH(tests, cancelled_wait_is_no_cycle_with_a_robust_mutex, cancelled);
    ADD_FOR_EACH(tests, cycle_is_lent_to_on_proof, mutexes);
    ADD_FOR_EACH(tests, cycle_without_proof_waits_for_the_stall_time, mutexes);
    ADD_FOR_EACH(tests, join_that_cannot_be_cancelled_needs_neither, mutexes);
}
