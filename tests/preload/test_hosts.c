/* The library works wherever, and whenever, its host program takes a lock. */
#include <string.h>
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

/* Each is a program that links the allocator; its scene `name_allocator` prints the library. */
static const char *const allocators[] = {"with_jemalloc", "with_tcmalloc", "with_mimalloc"};

static const char *installed(const char *program) {
    describe_case("%s", program);
    if (access(program_path(program), X_OK) != 0) skip_case("the allocator is not installed");
    return program;
}

static const char *library_of(const char *program) {
    const char *library = RUN_OK(installed(program), "name_allocator", .native = true).output;
    ck_assert_msg(strstr(library, program + strlen("with_")), "malloc is in %s", library);
    return library;
}

static void expect_allocator_to_work(const char *program, const char *preload) {
    Outcome outcome = RUN_OK(program, "allocate", {"INHERIT_MODE=tunnel", preload});
    ck_assert_str_eq(outcome.output, "");
    outcome = RUN_OK(program, "allocate_and_borrow", {preload});
    expect_reported_loan(&outcome);
    ck_assert_int_eq(count_events(&outcome, "loan"), 1);
    outcome = RUN_OK(program, "allocate_and_borrow", {"INHERIT_TRACE_LEVEL=calls", preload});
    expect_reported_loan(&outcome);
}

START_TEST(allocator_works_after_the_library) {
    expect_allocator_to_work("extremes", preload_with(library_of(allocators[_i]), false));
}
END_TEST

START_TEST(allocator_works_before_the_library) {
    expect_allocator_to_work("extremes", preload_with(library_of(allocators[_i]), true));
}
END_TEST

START_TEST(allocator_works_linked_in) {
    expect_allocator_to_work(installed(allocators[_i]), NULL);
}
END_TEST

typedef struct {
    const char *scene;
    bool shows_glibcs_word; /* the library is certain to meet the mutex while glibc holds it */
} Bypass;

static const Bypass bypassing[] = {
    {"plugin_waits", true},
    {"plugin_holds", true},
    {"host_holds", true},
    {"both_recurse", true},
    {"plugin_meets_a_reservation", false},
    {"both_contend", false},
};

static void expect_shared_mutex(const Bypass *bypass, const char *setting) {
    Outcome outcome = RUN_LIKE_GLIBC("deep_host", bypass->scene, {setting});
    ck_assert_int_eq(count_events(&outcome, "misuse") + count_events(&outcome, "lifo_violation"),
                     0);
    if (bypass->shows_glibcs_word)
        ck_assert_str_eq(text_at(nth_event(&outcome, "unsupported", 0), "what"), "bypassed_mutex");
}

START_TEST(deep_bound_plugin_shares_a_mutex) {
    expect_shared_mutex(&bypassing[_i], NULL);
}
END_TEST

START_TEST(deep_bound_plugin_shares_a_profiled_mutex) {
    expect_shared_mutex(&bypassing[_i], "INHERIT_PROFILE=1");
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
    json_t *before = nth_event(&outcome, "lifo_violation", 0),
           *after = nth_event(&outcome, "loan", 0);
    ck_assert_int_eq(number_at(before, "pid"), number_at(after, "pid"));
    ck_assert_str_ne(text_at(before, "run"), text_at(after, "run"));
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, works_as_on_glibc, working);
    ADD_FOR_EACH(tests, loan_is_made_and_reported, borrowing);
    tcase_add_test(tests, settings_apply_before_constructors);
    tcase_add_test(tests, mutex_freed_while_held_is_not_read);
    ADD_FOR_EACH(tests, allocator_works_after_the_library, allocators);
    ADD_FOR_EACH(tests, allocator_works_before_the_library, allocators);
    ADD_FOR_EACH(tests, allocator_works_linked_in, allocators);
    ADD_FOR_EACH(tests, deep_bound_plugin_shares_a_mutex, bypassing);
    ADD_FOR_EACH(tests, deep_bound_plugin_shares_a_profiled_mutex, bypassing);
    tcase_add_test(tests, child_is_a_run_of_its_own);
    tcase_add_test(tests, vfork_child_leaves_the_parents_summary);
    tcase_add_test(tests, exec_starts_a_new_run);
}
