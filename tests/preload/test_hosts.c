/* The library works wherever, and whenever, its host program takes a lock. */
#include <stdio.h>
#include <unistd.h>

#include "preload.h"

typedef struct {
    const char *program, *scene;
} Part;

static const Part working[] = {
    {"lifecycle", "use_everything"},           {"lifecycle", "before_constructors"},
    {"lifecycle", "fork_before_constructors"}, {"lifecycle", "in_key_destructors"},
    {"lifecycle", "unlock_in_key_destructor"}, {"lifecycle", "during_dlopen"},
    {"lifecycle", "dlerror_is_kept"},          {"forks", "handlers_unlock"},
    {"forks", "handlers_reinitialise"},        {"forks", "early_handlers_unlock"},
    {"forks", "early_handlers_reinitialise"},  {"forks", "without_handlers"},
    {"forks", "child_with_the_same_pid"},      {"forks", "raw_clone"},
    {"extremes", "moved_while_held"},          {"extremes", "freed_by_the_next_owner"},
    {"extremes", "real_time_on_one_cpu"},      {"own_malloc", "allocate"},
};

START_TEST(works_as_on_glibc) {
    Outcome outcome = RUN_LIKE_GLIBC(working[_i].program, working[_i].scene);
    ck_assert_int_eq(count_events(&outcome, "misuse"), 0);
}
END_TEST

static const Part borrowing[] = {
    {"lifecycle", "loan_before_constructors"},
    {"lifecycle", "loan_in_key_destructor"},
    {"lifecycle", "loan_in_exit_handler"},
    {"lifecycle", "loan_after_destructors"},
    {"lifecycle", "loan_during_dlopen"},
    {"standard_types", "loan_while_unwinding"},
    {"extremes", "loan_on_small_stacks"},
    {"extremes", "ten_thousand_threads"},
    {"extremes", "loan_after_freeing_held_mutexes"},
    {"own_malloc", "allocate_and_borrow"},
};

static void expect_reported_loan(const Outcome *outcome) {
    json_t *loan = nth_event(outcome, "loan", 0);
    ck_assert(field(loan, "cycle.0.stack.1") && field(loan, "cycle.1.stack.1"));
    json_t *last = json_array_get(outcome->events, json_array_size(outcome->events) - 1);
    ck_assert_str_eq(text_at(last, "event"), "summary");
    ck_assert_int_ge(number_at(last, "counts.loan"), 1);
}

START_TEST(loan_is_made_and_reported) {
    Outcome outcome = RUN_OK(borrowing[_i].program, borrowing[_i].scene);
    expect_reported_loan(&outcome);
}
END_TEST

START_TEST(settings_apply_before_constructors) {
    Outcome outcome = RUN_OK("lifecycle", "before_constructors", {"INHERIT_TRACE_LEVEL=calls"});
    ck_assert_str_eq(text_at(nth_event(&outcome, "call", 0), "call"), "pthread_mutex_init");
}
END_TEST

START_TEST(mutex_freed_while_held_is_not_read) {
    Outcome outcome = RUN_LIKE_GLIBC("extremes", "freed_while_held");
    ck_assert_int_eq(number_at(nth_event(&outcome, "misuse", 0), "held"), 100);
}
END_TEST

static const struct {
    const char *library, *program;
} allocators[] = {{"libjemalloc.so.2", "with_jemalloc"},
                  {"libtcmalloc_minimal.so.4", "with_tcmalloc"},
                  {"libmimalloc.so.2", "with_mimalloc"}};

/* Preloaded before the library, after it, and linked in. */
START_TEST(allocator_works) {
    int which = _i / 3, placing = _i % 3;
    if (access(program_path(allocators[which].program), X_OK) != 0) {
        printf("skipped: %s is not installed\n", allocators[which].library);
        return;
    }
    const char *program = placing == 2 ? allocators[which].program : "extremes";
    const char *preload = placing == 2 ? NULL : preload_with(allocators[which].library, placing);
    Outcome outcome = RUN_OK(program, "allocate", {"INHERIT_MODE=tunnel", preload});
    ck_assert_str_eq(outcome.output, "");
    outcome = RUN_OK(program, "allocate_and_borrow", {preload});
    expect_reported_loan(&outcome);
    ck_assert_int_eq(count_events(&outcome, "loan"), 1);
    outcome = RUN_OK(program, "allocate_and_borrow", {"INHERIT_TRACE_LEVEL=calls", preload});
    expect_reported_loan(&outcome);
}
END_TEST

static const char *const bypassing[] = {
    "plugin_waits", "plugin_holds", "host_holds", "both_recurse", "plugin_meets_a_reservation",
    "both_contend"};

START_TEST(deep_bound_plugin_shares_a_mutex) {
    Outcome outcome =
        RUN_LIKE_GLIBC("deep_host", bypassing[_i / 2], {_i % 2 ? "INHERIT_PROFILE=1" : NULL});
    ck_assert_int_eq(count_events(&outcome, "misuse") + count_events(&outcome, "lifo_violation"),
                     0);
    if (_i / 2 < 4) /* the others need not show the library a word of glibc's */
        ck_assert_str_eq(text_at(nth_event(&outcome, "unsupported", 0), "what"), "bypassed_mutex");
}
END_TEST

START_TEST(child_is_a_run_of_its_own) {
    Outcome outcome = RUN_OK("forks", "loan_in_both");
    json_t *child = nth_event(&outcome, "summary", 0), *parent = nth_event(&outcome, "summary", 1);
    ck_assert_str_ne(text_at(child, "run"), text_at(parent, "run"));
    ck_assert_int_eq(number_at(child, "counts.loan"), 1);
    ck_assert_int_eq(number_at(parent, "counts.loan"), 2);
}
END_TEST

START_TEST(vfork_child_leaves_the_parents_summary) {
    Outcome outcome = RUN_OK("forks", "vfork_and_exit");
    ck_assert_int_eq(count_events(&outcome, "summary"), 1);
    ck_assert_int_eq(number_at(nth_event(&outcome, "summary", 0), "counts.lifo_violation"), 2);
}
END_TEST

START_TEST(exec_starts_a_new_run) {
    Outcome outcome = RUN_OK("forks", "exec_while_holding");
    if (outcome.status == STATUS_SKIPPED) return;
    json_t *before = nth_event(&outcome, "lifo_violation", 0),
           *after = nth_event(&outcome, "loan", 0);
    ck_assert_int_eq(number_at(before, "pid"), number_at(after, "pid"));
    ck_assert_str_ne(text_at(before, "run"), text_at(after, "run"));
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, works_as_on_glibc, 0, COUNT(working));
    tcase_add_loop_test(tests, loan_is_made_and_reported, 0, COUNT(borrowing));
    tcase_add_test(tests, settings_apply_before_constructors);
    tcase_add_test(tests, mutex_freed_while_held_is_not_read);
    tcase_add_loop_test(tests, allocator_works, 0, 3 * COUNT(allocators));
    tcase_add_loop_test(tests, deep_bound_plugin_shares_a_mutex, 0, 2 * COUNT(bypassing));
    tcase_add_test(tests, child_is_a_run_of_its_own);
    tcase_add_test(tests, vfork_child_leaves_the_parents_summary);
    tcase_add_test(tests, exec_starts_a_new_run);
}
