/* A mutex that one thread locks and another unlocks is known by where it was taken. */
#include <string.h>

#include "harmless.h"

static const char *const completions[] = {"fresh_mutex_for_each_job", "same_mutex_for_each_job",
                                          "mutex_is_initialised_for_each_job"};

START_TEST(first_hand_over_is_learnt) {
    EXPECT_HARMLESS(PROGRAM("hand_overs"), completions[_i]);
}
END_TEST

START_TEST(seeming_cycle_is_not_lent_to_on_request) {
    EXPECT_NO_LOAN(PROGRAM("hand_overs"), completions[_i], {"INHERIT_RESCUE_AFTER=0"});
}
END_TEST

static const char *const slow[] = {"submitter_waits", "submitter_has_exited", "submitter_sleeps"};

static void expect_no_rescue(const char *scene, const char *job) {
    Outcome outcome =
        EXPECT_HARMLESS(PROGRAM("hand_overs"), scene, {job, "INHERIT_STALL_AFTER=20ms"});
    ck_assert(!field(nth_event(&outcome, "stall", 0), "rescue"));
    ck_assert(!strstr(outcome.output, "RESCUE_AFTER"));
    EXPECT_NO_LOAN(PROGRAM("hand_overs"), scene,
                   {job, "INHERIT_STALL_AFTER=20ms", "INHERIT_RESCUE_AFTER=0"});
}

START_TEST(known_mutex_is_neither_rescued_nor_advised) {
    expect_no_rescue(slow[_i], "JOB=0");
}
END_TEST

START_TEST(mutex_from_a_known_place_is_neither_rescued_nor_advised) {
    expect_no_rescue(slow[_i], "JOB=1");
}
END_TEST

static const char *const mistakes[] = {
    "job_is_lent_and_later_completed", "job_is_completed_while_lent",
    "job_is_the_conveyor_and_later_completed", "job_is_completed_while_the_conveyor"};

static int count_mistakes(const Outcome *outcome) {
    int count = 0;
    for (int i = 0; i < count_events(outcome, "misuse"); i++)
        count += strcmp(text_at(nth_event(outcome, "misuse", i), "what"), "mistaken_loan") == 0;
    return count;
}

START_TEST(mistaken_loan_is_reported_and_not_repeated) {
    Outcome outcome = RUN_OK(PROGRAM("hand_overs"), mistakes[_i]);
    ck_assert_int_eq(number_at(nth_event(&outcome, "summary", 0), "counts.loan"), 1);
    ck_assert_int_eq(count_mistakes(&outcome), 1);
}
END_TEST

static const char *const wrapped[] = {"wrapper_is_used_before_the_hand_over",
                                      "wrapper_is_used_after_the_hand_over"};

START_TEST(wrapper_does_not_put_every_mutex_in_doubt) {
    Outcome outcome = RUN_OK(PROGRAM("hand_overs"), wrapped[_i], {NO_STALLS});
    ck_assert_str_eq(text_at(nth_event(&outcome, "loan", 0), "reason"), "cycle");
    ck_assert_int_eq(count_mistakes(&outcome), 0);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, first_hand_over_is_learnt, completions);
    ADD_FOR_EACH(tests, seeming_cycle_is_not_lent_to_on_request, completions);
    ADD_FOR_EACH(tests, known_mutex_is_neither_rescued_nor_advised, slow);
    ADD_FOR_EACH(tests, mutex_from_a_known_place_is_neither_rescued_nor_advised, slow);
    ADD_FOR_EACH(tests, mistaken_loan_is_reported_and_not_repeated, mistakes);
    ADD_FOR_EACH(tests, wrapper_does_not_put_every_mutex_in_doubt, wrapped);
}
