/* Certain cycles are lent to, reported in full, and obey the deadlock policy. */
#include <signal.h>
#include <string.h>

#include "preload.h"

static const struct {
    const char *scene, *reason;
} cycles[] = {
    {"two_threads", "cycle"},
    {"conveyor_unlocked_first", "cycle"},
    {"bystander", "cycle"},
    {"loan_of_a_loan", "cycle"},
    {"recursion", "cycle"},
    {"error_checking", "cycle"},
    {"through_condition_relock", "cycle"},
    {"join_then_lock", "join"},
    {"lock_then_join", "join"},
    {"join_of_a_joiner", "join"},
    {"c11_join", "join"},
    {"cancelled_joiner", "join"},
    {"borrower_exits", "join"},
    {"writer_against_reader", "rwlock"},
    {"writer_against_two_readers", "rwlock"},
    {"reader_against_writer", "rwlock"},
    {"reader_behind_waiting_writer", "rwlock"},
};

/* The numbers are AS_ROBUST, AS_INHERITING and AS_CEILING. */
static const char *const variants[] = {
    "INHERIT_FAIRNESS=eventual",
    "INHERIT_FAIRNESS=fifo",
    "INHERIT_PRIORITY=1",
    "MUTEX=0x100",
    "MUTEX=0x200",
    "MUTEX=0x400",
};

/* With stalls never looked for, only the closing of the cycle can end the hang. */
START_TEST(is_lent_to) {
    int which = _i / COUNT(variants);
    Outcome outcome = RUN_OK("cycles", cycles[which].scene,
                             {variants[_i % COUNT(variants)], "INHERIT_STALL_AFTER=1h"});
    if (outcome.status == STATUS_SKIPPED) return;
    ck_assert_str_eq(text_at(nth_event(&outcome, "loan", 0), "reason"), cycles[which].reason);
    ck_assert_int_eq(count_events(&outcome, "deadlock") + count_events(&outcome, "unsupported"), 0);
    ck_assert_int_eq(count_events(&outcome, "summary"), 1);
}
END_TEST

START_TEST(hangs_on_glibc) {
    Outcome outcome = RUN("cycles", cycles[_i].scene, .native = true, .stop_after_ms = 100);
    ck_assert_int_eq(outcome.status, STATUS_STOPPED);
}
END_TEST

START_TEST(loan_names_the_whole_cycle) {
    Outcome outcome = RUN_OK("cycles", "two_threads");
    json_t *loan = nth_event(&outcome, "loan", 0);
    ck_assert_int_eq(json_array_size(field(loan, "cycle")), 2);
    ck_assert_int_eq(number_at(loan, "borrower"), number_at(loan, "pid"));
    ck_assert_int_eq(number_at(loan, "lender"), number_at(loan, "cycle.1.thread"));
    ck_assert_str_eq(text_at(loan, "cycle.1.thread_name"), "lender");
    ck_assert(json_equal(field(loan, "lock"), field(loan, "cycle.0.wants")));
    ck_assert(json_equal(field(loan, "lock"), field(loan, "cycle.1.holds")));
    ck_assert(json_equal(field(loan, "conveyor"), field(loan, "cycle.1.wants")));
    ck_assert(json_equal(field(loan, "conveyor"), field(loan, "cycle.0.holds")));
    for (size_t i = 0; i < 2; i++) {
        json_t *link = json_array_get(field(loan, "cycle"), i);
        ck_assert(strstr(text_at(link, "taken_at.module"), "/cycles"));
        ck_assert_uint_ge(strlen(text_at(link, "taken_at.build_id")), 16);
        ck_assert(json_equal(field(link, "waits_at"), field(link, "stack.0")));
        ck_assert_uint_ge(json_array_size(field(link, "stack")), 4);
    }
    ck_assert_str_ne(text_at(loan, "cycle.0.stack.1.offset"),
                     text_at(loan, "cycle.1.stack.1.offset"));
    ck_assert(strstr(outcome.output, "libinherit: deadlock"));
}
END_TEST

START_TEST(repeats_are_counted) {
    Outcome outcome = RUN_OK("cycles", "repeated");
    ck_assert_int_eq(count_events(&outcome, "loan"), 1);
    json_t *summary = nth_event(&outcome, "summary", 0);
    ck_assert_int_eq(number_at(summary, "counts.loan"), 5);
    ck_assert_int_eq(
        number_at(field(summary, "repeats"), text_at(nth_event(&outcome, "loan", 0), "id")), 5);
    ck_assert_ptr_eq(strchr(outcome.output, '\n'), strrchr(outcome.output, '\n'));
}
END_TEST

START_TEST(long_ring_has_every_thread) {
    Outcome outcome = RUN_OK("cycles", "ring");
    json_t *cycle = field(nth_event(&outcome, "loan", 0), "cycle");
    ck_assert_int_eq(json_array_size(cycle), 300);
    ck_assert_int_eq(number_at(cycle, "299.same_stack_as"), 15);
    ck_assert(json_equal(field(cycle, "299.wants"), field(cycle, "0.holds")));
}
END_TEST

START_TEST(held_back_conveyor_is_logged) {
    Outcome outcome = RUN_OK("cycles", "conveyor_unlocked_first");
    ck_assert(json_is_true(field(nth_event(&outcome, "lifo_violation", 0), "held_back")));
    ck_assert_int_eq(count_events(&outcome, "loan"), 1);
}
END_TEST

START_TEST(policy_is_obeyed) {
    bool aborts = _i % 2;
    Outcome outcome = RUN("cycles", _i < 2 ? "two_threads" : "lock_then_join",
                          {aborts ? "INHERIT_ON_DEADLOCK= Abort " : "INHERIT_ON_DEADLOCK=hang",
                           "INHERIT_STALL_AFTER=20ms"},
                          .stop_at = aborts ? NULL : "deadlock", .stop_after_ms = aborts ? 0 : 150);
    ck_assert_int_eq(outcome.status, aborts ? 128 + SIGABRT : STATUS_STOPPED);
    ck_assert_int_eq(count_events(&outcome, "deadlock"), 1);
    ck_assert_int_eq(count_events(&outcome, "loan"), 0);
    ck_assert_int_eq(count_events(&outcome, "summary"), aborts);
    json_t *deadlock = nth_event(&outcome, "deadlock", 0);
    ck_assert_str_eq(text_at(deadlock, "action"), aborts ? "abort" : "hang");
    ck_assert(field(deadlock, "cycle.0.stack.2") && field(deadlock, "cycle.1.stack.2"));
}
END_TEST

START_TEST(cycle_without_a_mutex_is_a_deadlock) {
    Outcome outcome = RUN("cycles", "rwlock_upgrade", .stop_at = "deadlock");
    json_t *deadlock = nth_event(&outcome, "deadlock", 0);
    ck_assert(json_is_false(field(deadlock, "lendable")));
    ck_assert_str_eq(text_at(deadlock, "cycle.0.wants.type"), "rwlock");
}
END_TEST

START_TEST(robust_mutex_still_reports_death) {
    if (skip_if_emulated("the kernel's robust list")) return;
    Outcome outcome = RUN_OK("cycles", "owner_death", {_i ? "MUTEX=0x300" : "MUTEX=0x100"});
    ck_assert_int_eq(count_events(&outcome, "loan"), 1);
    ck_assert_int_eq(count_events(&outcome, "misuse"), 0);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, is_lent_to, 0, COUNT(cycles) * COUNT(variants));
    tcase_add_loop_test(tests, hangs_on_glibc, 0, COUNT(cycles));
    tcase_add_test(tests, loan_names_the_whole_cycle);
    tcase_add_test(tests, repeats_are_counted);
    tcase_add_test(tests, long_ring_has_every_thread);
    tcase_add_test(tests, held_back_conveyor_is_logged);
    tcase_add_loop_test(tests, policy_is_obeyed, 0, 4);
    tcase_add_test(tests, cycle_without_a_mutex_is_a_deadlock);
    tcase_add_loop_test(tests, robust_mutex_still_reports_death, 0, 2);
}
