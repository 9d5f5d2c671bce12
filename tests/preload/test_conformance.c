/* A program that works on glibc gets glibc's results. */
#include <string.h>

#include "preload.h"

static const char *const mutexes[] = {
    PLAIN_MUTEX,        ROBUST_MUTEX, INHERITING_MUTEX, SHARED_MUTEX, ROBUST_INHERITING_MUTEX,
    ROBUST_SHARED_MUTEX};

START_TEST(every_call_in_every_state) {
    Outcome outcome = RUN_LIKE_GLIBC("results", "initialised_mutexes", {mutexes[_i]});
    ck_assert(count_text(outcome.output, "\n") > 400);
}
END_TEST

static const struct {
    const char *program, *scene;
} scenes[] = {
    {"results", "static_and_normal_mutexes"},
    {"results", "mutex_limits"},
    {"results", "deadlines"},
    {"results", "distant_deadlines"},
    {"results", "rwlocks"},
    {"results", "waiting_writer_keeps_readers_out"},
    {"results", "joins"},
    {"results", "c11_calls"},
    {"old_symbols", "old_calls"},
    {"standard_types", "mutexes"},
    {"standard_types", "conditions"},
    {"standard_types", "cancellation_runs_destructors"},
    {"modes", "intrude"},
};

START_TEST(scene_matches) {
    RUN_LIKE_GLIBC(scenes[_i].program, scenes[_i].scene);
}
END_TEST

static const char *const waits[] = {"cancellation_swallows_no_signal", "pending_cancellation",
                                    "disabled_cancellation", "destroy_after_broadcast",
                                    "turns_between_threads"};

static void expect_wait_to_match(const char *scene, const char *condition) {
    static const char *const kinds[] = {PLAIN_MUTEX, INHERITING_MUTEX, SHARED_MUTEX};
    for (int i = 0; i < COUNT(kinds); i++)
        RUN_LIKE_GLIBC("conditions", scene, {kinds[i], condition});
}

START_TEST(private_condition_matches) {
    expect_wait_to_match(waits[_i], NULL);
}
END_TEST

START_TEST(shared_condition_matches) {
    expect_wait_to_match(waits[_i], "SHARED_CONDITION=1");
}
END_TEST

START_TEST(shared_objects_work_between_processes) {
    Outcome outcome = RUN_LIKE_GLIBC("conditions", "turns_between_processes",
                                     {SHARED_MUTEX, "SHARED_CONDITION=1"});
    ck_assert_int_ge(count_events(&outcome, "unsupported"), 6);
    ck_assert_int_eq(count_events(&outcome, "summary"), 2);
}
END_TEST

START_TEST(unsupported_is_written_once_for_each_site) {
    Outcome outcome = RUN_OK("conditions", "two_sites", {SHARED_MUTEX});
    ck_assert_int_eq(count_events(&outcome, "unsupported"), 2);
    ck_assert_int_eq(number_at(nth_event(&outcome, "summary", 0), "counts.unsupported"), 20);
    json_t *first = nth_event(&outcome, "unsupported", 0);
    ck_assert_str_eq(text_at(first, "what"), "process_shared_mutex");
    ck_assert_str_eq(text_at(first, "call"), "pthread_mutex_lock");
    ck_assert(strstr(text_at(first, "site.module"), "/conditions"));
}
END_TEST

static const char *const interruptions[] = {
    "cancel_a_waiter",
    "jump_out_of_a_wait",
    "handler_locks_the_same_mutex",
    "handler_locks_another_mutex",
    "waiter_is_suspended",
    "handler_signals_its_own_sleeper",
    "storm_of_signals",
};

START_TEST(interrupted_call_matches) {
    RUN_LIKE_GLIBC("interruptions", interruptions[_i], {"RESTART=1"});
}
END_TEST

START_TEST(interrupted_call_on_a_robust_mutex_matches) {
    RUN_LIKE_GLIBC("interruptions", interruptions[_i], {ROBUST_MUTEX});
}
END_TEST

static const char *const lendable[] = {PLAIN_MUTEX, ROBUST_MUTEX, INHERITING_MUTEX};

START_TEST(waiter_that_outlives_its_cancellation_is_lent_to) {
    Outcome outcome =
        RUN_OK("interruptions", "cancel_in_vain", {lendable[_i], "INHERIT_STALL_AFTER=1h"});
    ck_assert_str_eq(text_at(nth_event(&outcome, "loan", 0), "reason"), "join");
}
END_TEST

START_TEST(old_names_reach_the_library) {
    static const char *const wanted[] = {
        "pthread_mutex_init",      "pthread_mutex_lock",     "pthread_mutex_trylock",
        "pthread_mutex_timedlock", "pthread_mutex_unlock",   "pthread_mutex_destroy",
        "pthread_cond_wait",       "pthread_cond_timedwait", "pthread_cond_signal",
        "pthread_cond_broadcast",  "pthread_cond_destroy"};
    RUN_OK("old_symbols", "old_calls", {"INHERIT_TRACE_LEVEL=calls"});
    const char *trace = read_file("inherit-trace.jsonl");
    for (int i = 0; i < COUNT(wanted); i++)
        ck_assert_msg(strstr(trace, wanted[i]), "%s", wanted[i]);
    ck_assert_int_eq(count_text(trace, "pthread_mutex_trylock"), 2);
}
END_TEST

START_TEST(stub_mode_warns_and_does_not_lock) {
    ck_assert_str_eq(RUN_OK("modes", "intrude").output, "kept out\n");
    Outcome outcome = RUN_OK("modes", "intrude", {"INHERIT_MODE=stub"});
    ck_assert_int_eq(count_text(outcome.output, "is unsafe"), 1);
    ck_assert(strstr(outcome.output, "entered"));
}
END_TEST

START_TEST(tunnel_mode_logs_and_does_not_lend) {
    Outcome outcome =
        RUN("cycles", "two_threads", {"INHERIT_MODE=tunnel", "INHERIT_TRACE_LEVEL=calls"},
            .stop_at = "call", .stop_after_ms = 200);
    ck_assert_int_eq(outcome.status, STATUS_STOPPED);
    ck_assert_int_eq(count_events(&outcome, "loan"), 0);
}
END_TEST

START_TEST(core_and_shim_share_one_wait_graph) {
    Outcome outcome = RUN_OK("with_core", "cycle_through_both");
    ck_assert_int_eq(count_events(&outcome, "loan"), 1);
    ck_assert_int_eq(count_events(&outcome, "summary"), 1);
    outcome = RUN_OK("with_core", "out_of_order", {"INHERIT_FAIRNESS=unfair"});
    ck_assert_int_eq(count_text(outcome.output, "libinherit:"), 1);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, every_call_in_every_state, mutexes);
    ADD_FOR_EACH(tests, scene_matches, scenes);
    ADD_FOR_EACH(tests, private_condition_matches, waits);
    ADD_FOR_EACH(tests, shared_condition_matches, waits);
    tcase_add_test(tests, shared_objects_work_between_processes);
    tcase_add_test(tests, unsupported_is_written_once_for_each_site);
    ADD_FOR_EACH(tests, interrupted_call_matches, interruptions);
    ADD_FOR_EACH(tests, interrupted_call_on_a_robust_mutex_matches, interruptions);
    ADD_FOR_EACH(tests, waiter_that_outlives_its_cancellation_is_lent_to, lendable);
    tcase_add_test(tests, old_names_reach_the_library);
    tcase_add_test(tests, stub_mode_warns_and_does_not_lock);
    tcase_add_test(tests, tunnel_mode_logs_and_does_not_lend);
    tcase_add_test(tests, core_and_shim_share_one_wait_graph);
}
