/* A stall says what its owner does and whether it ended, and can end the process. */
#include <signal.h>
#include <string.h>

#include "preload.h"

#define SOON "INHERIT_STALL_AFTER=50ms"
#define STALLED "stalls/stalled"

static json_t *root_of(json_t *stall) {
    json_t *chain = field(stall, "chain");
    return json_array_get(chain, json_array_size(chain) - 1);
}

static json_t *last_event(const Outcome *outcome, const char *name) {
    return nth_event(outcome, name, count_events(outcome, name) - 1);
}

static json_t *first_stall(const char *scene, const char *setting) {
    skip_if_emulated("it needs the kernel's view of the threads");
    Outcome outcome = RUN(STALLED, scene, {setting}, .stop_at = "stall");
    ck_assert_str_eq(outcome.output, "");
    return nth_event(&outcome, "stall", 0);
}

static const struct {
    const char *scene, *call;
    bool idle;
} blocked[] = {{"owner_reads", "read", false},
               {"owner_is_idle", "poll", true},
               {"owner_sleeps_in_poll", "poll", false},
               {"owner_joins_a_stranger", "read", false},
               {"routine_reads", "read", false}};

START_TEST(blocked_owner_has_a_call_and_a_stack) {
    json_t *stall = first_stall(blocked[_i].scene, SOON), *root = root_of(stall);
    ck_assert_str_eq(text_at(root, "state"), "syscall");
    ck_assert(strstr(text_at(root, "call"), blocked[_i].call));
    ck_assert_int_eq(json_is_true(field(stall, "idle")), blocked[_i].idle);
    ck_assert(strstr(json_dumps(field(root, "stack"), 0), STALLED));
}
END_TEST

START_TEST(running_owner_has_its_cpu_time) {
    json_t *root = root_of(first_stall("owner_spins", "INHERIT_STALL_AFTER=400ms"));
    ck_assert_str_eq(text_at(root, "state"), "running");
    ck_assert_str_eq(text_at(root, "kernel_state"), "R");
    ck_assert(field(root, "cpu_ns") && !field(root, "stack"));
}
END_TEST

START_TEST(says_when_the_owner_is_hidden) {
    json_t *stall = first_stall("owner_is_idle_as_nobody", SOON), *root = root_of(stall);
    ck_assert(json_is_true(field(root, "hidden")) && !field(root, "stack"));
    ck_assert_int_eq(json_is_true(field(stall, "idle")), field(root, "kernel_function") != NULL);
}
END_TEST

START_TEST(suspected_cause_prints_a_line) {
    Outcome outcome = RUN(STALLED, "condition_is_destroyed", {SOON, "INHERIT_ABORT_AFTER=200ms"});
    json_t *stall = nth_event(&outcome, "stall", 0);
    ck_assert_str_eq(text_at(stall, "reason"), "destroyed_condition");
    ck_assert_str_eq(text_at(stall, "chain.1.state"), "condition");
    ck_assert(json_equal(field(stall, "chain.0.wants"), field(stall, "chain.1.wants")));
    ck_assert_int_eq(count_text(outcome.output, "stall (a condition is being destroyed"), 1);
    outcome = RUN(STALLED, "condition_is_destroyed",
                  {SOON, "INHERIT_ABORT_AFTER=200ms", "INHERIT_TRACE=off"});
    ck_assert_int_eq(count_text(outcome.output, "stall (a condition is being destroyed"), 1);
}
END_TEST

START_TEST(cause_that_appears_later_is_reported) {
    Outcome outcome = RUN_OK(STALLED, "cause_appears_later", {SOON});
    ck_assert_str_eq(text_at(nth_event(&outcome, "stall", 0), "reason"), "running");
    ck_assert_str_eq(text_at(nth_event(&outcome, "stall", 1), "reason"), "condition");
}
END_TEST

START_TEST(semaphore_is_offered_no_rescue) {
    Outcome outcome = RUN(STALLED, "relock_of_a_semaphore", {SOON}, .stop_at = "stall");
    json_t *stall = nth_event(&outcome, "stall", 0);
    ck_assert(json_is_true(field(stall, "chain.0.doubtful")) && !field(stall, "rescue"));
}
END_TEST

static const char *const ending[] = {"ends_once", "goes_on_and_ends", "waiter_is_cancelled",
                                     "livelock_ends"};

START_TEST(end_is_recorded) {
    Outcome outcome = RUN_OK(STALLED, ending[_i], {SOON});
    json_t *stall = nth_event(&outcome, "stall", 0), *update = last_event(&outcome, "stall_update");
    ck_assert(json_is_true(field(stall, "followed")) && json_is_true(field(update, "ended")));
    ck_assert_str_eq(text_at(update, "id"), text_at(stall, "id"));
    ck_assert_int_ge(number_at(update, "waited_ns"), number_at(stall, "waited_ns"));
}
END_TEST

START_TEST(stall_that_has_ended_can_begin_again) {
    Outcome outcome = RUN_OK(STALLED, "ends_twice", {SOON});
    ck_assert_int_eq(count_events(&outcome, "stall"), 1);
    ck_assert(json_is_true(field(nth_event(&outcome, "stall_update", 0), "ended")));
    ck_assert(json_is_false(field(nth_event(&outcome, "stall_update", 1), "ended")));
}
END_TEST

static const char *const endless[] = {"owner_reads",   "owner_is_idle", "owner_spins",
                                      "routine_reads", "reader_reads",  "timed_waiter"};

START_TEST(long_wait_aborts) {
    Outcome outcome =
        RUN(STALLED, endless[_i], {"INHERIT_ABORT_AFTER=100ms", "INHERIT_TRACE_LEVEL=problems"});
    ck_assert_int_eq(outcome.status, 128 + SIGABRT);
    json_t *stall = nth_event(&outcome, "stall", 0);
    ck_assert_int_ge(number_at(stall, "waited_ns"), 100000000);
    ck_assert(field(root_of(stall), "holds"));
    ck_assert(json_is_true(field(last_event(&outcome, "stall_update"), "aborted")));
    ck_assert_int_eq(count_text(outcome.output, "INHERIT_ABORT_AFTER"), 1);
}
END_TEST

START_TEST(reported_deadlock_aborts_too) {
    Outcome outcome = RUN("stalls/waits", "routine_calls_itself", {"INHERIT_ABORT_AFTER=50ms"});
    ck_assert_int_eq(outcome.status, 128 + SIGABRT);
    ck_assert_int_eq(count_events(&outcome, "deadlock"), 1);
    ck_assert_int_eq(count_events(&outcome, "stall"), 0);
}
END_TEST

START_TEST(hold_stack_outlasts_other_holds) {
    Outcome outcome = RUN_OK(STALLED, "holds_many", {"INHERIT_HOLD_STACKS=1"});
    json_t *cycle = field(nth_event(&outcome, "loan", 0), "cycle");
    for (size_t i = 0; i < 2; i++) {
        json_t *link = json_array_get(cycle, i);
        ck_assert(json_equal(field(link, "taken_stack.0"), field(link, "taken_at")));
        ck_assert(field(link, "taken_stack.1"));
    }
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, blocked_owner_has_a_call_and_a_stack, blocked);
    tcase_add_test(tests, running_owner_has_its_cpu_time);
    tcase_add_test(tests, says_when_the_owner_is_hidden);
    tcase_add_test(tests, suspected_cause_prints_a_line);
    tcase_add_test(tests, cause_that_appears_later_is_reported);
    tcase_add_test(tests, semaphore_is_offered_no_rescue);
    ADD_FOR_EACH(tests, end_is_recorded, ending);
    tcase_add_test(tests, stall_that_has_ended_can_begin_again);
    ADD_FOR_EACH(tests, long_wait_aborts, endless);
    tcase_add_test(tests, reported_deadlock_aborts_too);
    tcase_add_test(tests, hold_stack_outlasts_other_holds);
}
