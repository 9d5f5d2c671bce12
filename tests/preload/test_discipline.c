/* Out-of-order unlocks and misuse are logged, exactly; near-cycles are left alone. */
#include <unistd.h>

#include "preload.h"

START_TEST(out_of_order_unlock_is_counted_by_site) {
    Outcome outcome = RUN_OK("discipline", "unlocks_out_of_order");
    json_t *violation = nth_event(&outcome, "lifo_violation", 0);
    ck_assert(field(violation, "site.offset") && field(violation, "taken_at.offset"));
    ck_assert_int_eq(number_at(nth_event(&outcome, "summary", 0), "counts.lifo_violation"), 3);
    ck_assert_int_eq(json_array_size(outcome.events), 2);
}
END_TEST

START_TEST(notes_of_many_threads_are_all_counted) {
    Outcome outcome = RUN_OK("discipline", "crowd_repeats_notes");
    json_t *summary = nth_event(&outcome, "summary", 0);
    ck_assert_int_eq(number_at(summary, "counts.lifo_violation"), 990000);
    ck_assert_int_eq(number_at(summary, "counts.unsupported"), 1980000);
}
END_TEST

START_TEST(short_cut_for_a_shared_mutex_matches_glibc) {
    Outcome outcome = RUN_OK("discipline", "shared_mutex_is_left_as_glibc_leaves_it");
    ck_assert_int_eq(number_at(nth_event(&outcome, "summary", 0), "counts.unsupported"), 1818);
}
END_TEST

/* A wrong count of held mutexes would show as exit_while_holding. */
START_TEST(any_order_balances) {
    Outcome outcome = RUN_OK("discipline", "unlocks_in_any_order");
    ck_assert_int_eq(count_events(&outcome, "lifo_violation"), 1);
    ck_assert_int_eq(count_events(&outcome, "misuse"), 0);
}
END_TEST

START_TEST(bookkeeping_stays_bounded) {
    skip_if_emulated("it needs the program's own use of memory");
    RUN_OK("discipline", "leaves_no_memory_behind");
}
END_TEST

static const char *const misuses[] = {"unlock_by_non_owner", "unlock_of_free", "destroy_while_held",
                                      "exit_while_holding"};

START_TEST(misuse_is_the_only_finding) {
    RUN_OK("discipline", misuses[_i], .native = true);
    Outcome outcome = RUN_OK("discipline", misuses[_i]);
    json_t *misuse = nth_event(&outcome, "misuse", 0);
    ck_assert_str_eq(text_at(misuse, "what"), misuses[_i]);
    ck_assert(strstr(text_at(misuse, "site.module"), "/discipline") &&
              field(misuse, "lock.offset"));
    ck_assert_int_eq(json_array_size(outcome.events), 2);
}
END_TEST

static const char *const harmless[] = {"timed_waiter_lends_nothing", "backing_off_borrows_nothing",
                                       "join_of_detached_lends_nothing",
                                       "passed_on_read_lock_is_no_cycle"};

START_TEST(near_cycle_leaves_no_trace) {
    RUN_OK("discipline", harmless[_i], .native = true);
    Outcome outcome = RUN_OK("discipline", harmless[_i]);
    ck_assert_int_ne(access("inherit-trace.jsonl", F_OK), 0);
    ck_assert_str_eq(outcome.output, "");
}
END_TEST

static const char *const deferring[] = {"condition_is_destroyed_under_its_signaller",
                                        "signaller_has_its_mutex_unlocked"};

START_TEST(deferred_wake_is_not_lost) {
    RUN_OK("discipline", deferring[_i], .native = true);
    RUN_OK("discipline", deferring[_i]);
}
END_TEST

START_TEST(boost_shows_the_kernel_no_cycle) {
    RUN_OK("discipline", "timed_cycle_through_an_inheriting_mutex", .native = true);
    RUN_OK("discipline", "timed_cycle_through_an_inheriting_mutex", {"INHERIT_PRIORITY=1"});
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, boost_shows_the_kernel_no_cycle);
    ADD_FOR_EACH(tests, deferred_wake_is_not_lost, deferring);
    tcase_add_test(tests, out_of_order_unlock_is_counted_by_site);
    tcase_add_test(tests, notes_of_many_threads_are_all_counted);
    tcase_add_test(tests, short_cut_for_a_shared_mutex_matches_glibc);
    tcase_add_test(tests, any_order_balances);
    tcase_add_test(tests, bookkeeping_stays_bounded);
    ADD_FOR_EACH(tests, misuse_is_the_only_finding, misuses);
    ADD_FOR_EACH(tests, near_cycle_leaves_no_trace, harmless);
}
