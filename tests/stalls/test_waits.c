/* pthread_once, semaphores and barriers give glibc's results, and their waits are followed. */
#include "preload.h"

#define SOON "INHERIT_STALL_AFTER=50ms"

typedef struct {
    const char *program, *scene;
} Play;

static const Play working[] = {
    {"stalls/waits", "races_have_one_winner"},
    {"stalls/waits", "cancelled_routine_passes_to_a_waiter"},
    {"stalls/waits", "jump_leaves_a_routine"},
    {"stalls/waits", "child_runs_an_unfinished_routine_again"},
    {"stalls/waits", "routine_forks_and_calls_itself"},
    {"stalls/waits", "semaphore_results"},
    {"stalls/waits", "signals_end_a_semaphore_wait"},
    {"stalls/waits", "semaphore_wait_is_a_cancellation_point"},
    {"stalls/waits", "barrier_is_no_cancellation_point"},
    {"stalls/throws", "routine_is_run_again"},
    {"stalls/throws", "thrower_is_owner_no_more"},
};

START_TEST(works_as_on_glibc) {
    Outcome outcome = RUN_LIKE_GLIBC(working[_i].program, working[_i].scene);
    ck_assert_int_eq(count_events(&outcome, "deadlock") + count_events(&outcome, "misuse"), 0);
    RUN_OK(working[_i].program, working[_i].scene, {"INHERIT_HOLD_STACKS=1"});
}
END_TEST

typedef struct {
    const char *scene, *reason;
} Sleep;

static const Sleep ended_from_outside[] = {{"semaphore_is_posted_from_outside", "semaphore_wait"},
                                           {"barrier_fills_from_outside", "barrier"}};

START_TEST(is_no_proof) {
    Outcome outcome = RUN_OK("stalls/waits", ended_from_outside[_i].scene, {SOON});
    ck_assert_str_eq(text_at(nth_event(&outcome, "stall", 0), "reason"),
                     ended_from_outside[_i].reason);
    ck_assert_int_eq(count_events(&outcome, "loan"), 0);
}
END_TEST

static const char *const once_cycles[] = {"routine_closes_the_cycle", "caller_closes_the_cycle"};

START_TEST(cycle_through_once_is_certain) {
    Outcome outcome = RUN_OK("stalls/waits", once_cycles[_i], {"INHERIT_STALL_AFTER=1h"});
    json_t *loan = nth_event(&outcome, "loan", 0);
    ck_assert_str_eq(text_at(loan, "reason"), "once");
    ck_assert(!field(loan, "trigger"));
    ck_assert_str_eq(text_at(loan, "cycle.0.holds.type"), "once");
    ck_assert_str_eq(text_at(loan, "cycle.1.state"), "once");
}
END_TEST

START_TEST(no_race_hides_a_cycle_through_once) {
    RUN_OK("stalls/waits", "cycles_race", {"INHERIT_STALL_AFTER=1h", "INHERIT_AVOID=0"});
}
END_TEST

START_TEST(routine_that_calls_itself_is_a_deadlock) {
    Outcome outcome = RUN("stalls/waits", "routine_calls_itself", .stop_at = "deadlock");
    json_t *deadlock = nth_event(&outcome, "deadlock", 0);
    ck_assert_str_eq(text_at(deadlock, "reason"), "once");
    ck_assert(json_is_false(field(deadlock, "lendable")));
}
END_TEST

START_TEST(owner_at_a_barrier_lends_on_proof) {
    skip_if_emulated("it needs the kernel's view of the threads");
    Outcome outcome = RUN_OK("stalls/waits", "owner_waits_at_a_barrier", {SOON});
    json_t *loan = nth_event(&outcome, "loan", 0);
    ck_assert_str_eq(text_at(loan, "reason"), "barrier");
    ck_assert_str_eq(text_at(loan, "trigger"), "all_waiting");
    ck_assert_str_eq(text_at(loan, "cycle.1.wants.type"), "barrier");
}
END_TEST

START_TEST(owner_on_a_semaphore_needs_the_opt_in) {
    Outcome outcome = RUN("stalls/waits", "owner_sleeps_on_a_semaphore", {SOON}, .stop_at = "stall",
                          .stop_after_ms = 300);
    ck_assert_int_eq(outcome.status, STATUS_STOPPED);
    ck_assert_int_eq(count_events(&outcome, "loan"), 0);
    outcome = RUN_OK("stalls/waits", "posted_lender_stays_blocked", {"INHERIT_RESCUE_AFTER=20ms"});
    ck_assert_str_eq(text_at(nth_event(&outcome, "loan", 0), "reason"), "semaphore_wait");
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, works_as_on_glibc, working);
    ADD_FOR_EACH(tests, is_no_proof, ended_from_outside);
    ADD_FOR_EACH(tests, cycle_through_once_is_certain, once_cycles);
    tcase_add_test(tests, no_race_hides_a_cycle_through_once);
    tcase_add_test(tests, routine_that_calls_itself_is_a_deadlock);
    tcase_add_test(tests, owner_at_a_barrier_lends_on_proof);
    tcase_add_test(tests, owner_on_a_semaphore_needs_the_opt_in);
}
