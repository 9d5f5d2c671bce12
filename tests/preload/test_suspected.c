/* Suspected hangs are reported, and rescued only on proof or when the user opts in. */
#include "preload.h"

#include <string.h>

#define SOON "INHERIT_STALL_AFTER=50ms"

typedef struct {
    const char *scene, *reason, *root_state;
} Hang;

static const Hang provable[] = {
    {"relock", "relock", "mutex"},
    {"relock_robust", "relock", "mutex"},
    {"relock_in_a_loop", "relock", "mutex"},
    {"relock_in_a_handler", "relock", "mutex"},
    {"relock_beside_a_sleeper", "relock", "mutex"},
    {"relock_after_main_exits", "relock", "mutex"},
    {"owner_exits", "owner_exited", "exited"},
    {"owner_is_cancelled", "owner_exited", "exited"},
    {"owner_stays_in_parent", "owner_forked", "forked"},
    {"nested_monitor", "condition", "condition"},
    {"lender_is_cancelled", "condition", "condition"},
    {"borrower_waits_for_its_lender", "condition", "condition"},
    {"semaphore_cycle", "semaphore", "mutex"},
};

static json_t *last_of(json_t *array) {
    return json_array_get(array, json_array_size(array) - 1);
}

static json_t *last_loan(const Outcome *outcome) {
    return nth_event(outcome, "loan", count_events(outcome, "loan") - 1);
}

static void expect_rescue_on_proof(const Hang *hang, const char *setting) {
    skip_if_emulated("it needs the kernel's count of threads");
    Outcome outcome = RUN_OK("suspected", hang->scene, {SOON, setting});
    json_t *stall = nth_event(&outcome, "stall", 0), *root = last_of(field(stall, "chain"));
    ck_assert_str_eq(text_at(stall, "reason"), hang->reason);
    ck_assert_str_eq(text_at(stall, "rescue"), strcmp(text_at(stall, "reason"), "semaphore") == 0
                                                   ? ""
                                                   : "INHERIT_RESCUE_AFTER");
    ck_assert_int_ge(number_at(stall, "waited_ns"), 50000000);
    ck_assert_str_eq(text_at(root, "state"), hang->root_state);
    ck_assert(field(root, "taken_at.offset"));
    ck_assert_str_eq(text_at(last_loan(&outcome), "reason"), hang->reason);
    ck_assert_str_eq(text_at(last_loan(&outcome), "trigger"), "all_waiting");
}

START_TEST(is_rescued_on_proof) {
    expect_rescue_on_proof(&provable[_i], NULL);
}
END_TEST

START_TEST(is_rescued_on_proof_under_fifo) {
    expect_rescue_on_proof(&provable[_i], "INHERIT_FAIRNESS=fifo");
}
END_TEST

START_TEST(is_rescued_at_once_on_request) {
    /* A mutex that is known to be handed over needs proof all the same. */
    bool handed_over = strcmp(provable[_i].scene, "semaphore_cycle") == 0;
    Outcome outcome =
        RUN_OK("suspected", provable[_i].scene,
               {"INHERIT_RESCUE_AFTER=0", handed_over ? SOON : "INHERIT_STALL_AFTER=1h"});
    ck_assert_str_eq(text_at(last_loan(&outcome), "trigger"),
                     handed_over ? "all_waiting" : "rescue_after");
}
END_TEST

static const char *const unprovable[] = {"relock_explicit_normal", "relock_beside_an_unseen_thread",
                                         "lender_times_out"};

START_TEST(needs_the_opt_in) {
    Outcome outcome =
        RUN("suspected", unprovable[_i], {SOON}, .stop_at = "stall", .stop_after_ms = 300);
    ck_assert_int_eq(outcome.status, STATUS_STOPPED);
    ck_assert_int_eq(count_events(&outcome, "loan"), 0);
    outcome = RUN_OK("suspected", unprovable[_i], {"INHERIT_RESCUE_AFTER=60ms"});
    ck_assert_str_eq(text_at(nth_event(&outcome, "loan", 0), "trigger"), "rescue_after");
}
END_TEST

START_TEST(only_the_first_hang_waits_for_the_stall_time) {
    Outcome outcome = RUN_OK("suspected", "relock_by_many_paths", {"INHERIT_STALL_AFTER=1s"});
    json_t *summary = nth_event(&outcome, "summary", 0);
    ck_assert_int_eq(number_at(summary, "counts.loan"), 8);
    ck_assert_int_eq(number_at(summary, "counts.stall"), 1);
}
END_TEST

START_TEST(loop_waits_once_for_the_opt_in_too) {
    Outcome outcome = RUN_OK("suspected", "relock_in_a_loop", {"INHERIT_RESCUE_AFTER=50ms"});
    ck_assert_int_eq(number_at(nth_event(&outcome, "summary", 0), "counts.loan"), 2000);
}
END_TEST

static const struct {
    const char *scene, *reason;
} working[] = {{"semaphore", "relock"},
               {"semaphore_cycle_that_is_posted", "semaphore"},
               {"slow_owner", "running"},
               {"slow_signaller", "running"}};

START_TEST(working_program_only_stalls) {
    RUN_OK("suspected", working[_i].scene, .native = true);
    Outcome outcome = RUN_OK("suspected", working[_i].scene, {SOON});
    ck_assert_int_eq(count_events(&outcome, "loan"), 0);
    ck_assert_str_eq(text_at(nth_event(&outcome, "stall", 0), "reason"), working[_i].reason);
}
END_TEST

START_TEST(running_owner_never_lends) {
    Outcome outcome = RUN_OK("suspected", "slow_owner", {SOON, "INHERIT_RESCUE_AFTER=0"});
    ck_assert_int_eq(count_events(&outcome, "loan"), 0);
    ck_assert(!field(nth_event(&outcome, "stall", 0), "rescue"));
}
END_TEST

static const char *const sleeping_borrowers[] = {"borrower_waits_with_borrowed",
                                                 "borrower_waits_with_conveyor"};

START_TEST(sleeping_borrower_lets_its_signaller_in) {
    Outcome outcome = RUN_OK("suspected", sleeping_borrowers[_i], {"INHERIT_STALL_AFTER=1h"});
    ck_assert_str_eq(text_at(last_loan(&outcome), "reason"), "cycle");
}
END_TEST

START_TEST(proved_hang_obeys_the_policy) {
    skip_if_emulated("it needs the kernel's count of threads");
    Outcome outcome = RUN("suspected", "owner_exits", {SOON, "INHERIT_ON_DEADLOCK=abort"});
    ck_assert_int_eq(outcome.status, 134);
    ck_assert_str_eq(text_at(nth_event(&outcome, "deadlock", 0), "reason"), "owner_exited");
}
END_TEST

static const char *const livelocks[] = {"livelock_on_glibcs_mutexes", "livelock"};

START_TEST(livelock_is_reported_and_not_lent_to) {
    Outcome outcome =
        RUN("suspected", livelocks[_i], {"INHERIT_STALL_AFTER=100ms", "INHERIT_RESCUE_AFTER=0"},
            .stop_at = "stall", .stop_after_ms = 100);
    json_t *stall = nth_event(&outcome, "stall", 0);
    ck_assert_str_eq(text_at(stall, "reason"), "livelock");
    ck_assert(json_equal(field(stall, "chain.0.wants"), field(stall, "chain.1.holds")));
    ck_assert_int_eq(json_array_size(outcome.events), 1 + count_events(&outcome, "repeat"));
}
END_TEST

START_TEST(progress_is_no_livelock) {
    Outcome outcome =
        RUN_OK("suspected", "backing_off_with_progress", {"INHERIT_STALL_AFTER=100ms"});
    ck_assert_int_eq(json_array_size(outcome.events), 0);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, is_rescued_on_proof, provable);
    ADD_FOR_EACH(tests, is_rescued_on_proof_under_fifo, provable);
    ADD_FOR_EACH(tests, is_rescued_at_once_on_request, provable);
    ADD_FOR_EACH(tests, needs_the_opt_in, unprovable);
    tcase_add_test(tests, only_the_first_hang_waits_for_the_stall_time);
    tcase_add_test(tests, loop_waits_once_for_the_opt_in_too);
    ADD_FOR_EACH(tests, working_program_only_stalls, working);
    tcase_add_test(tests, running_owner_never_lends);
    ADD_FOR_EACH(tests, sleeping_borrower_lets_its_signaller_in, sleeping_borrowers);
    tcase_add_test(tests, proved_hang_obeys_the_policy);
    ADD_FOR_EACH(tests, livelock_is_reported_and_not_lent_to, livelocks);
    tcase_add_test(tests, progress_is_no_livelock);
}
