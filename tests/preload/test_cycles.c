/* Certain cycles are lent to, reported in full, and obey the deadlock policy. */
#include <signal.h>
#include <string.h>

#include "preload.h"

typedef struct {
    const char *scene, *reason;
} Cycle;

static const Cycle cycles[] = {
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

/* With stalls never looked for, only the closing of the cycle can end the hang. */
static void expect_loan(const Cycle *cycle, const char *setting) {
    Outcome outcome = RUN_OK("cycles", cycle->scene, {setting, "INHERIT_STALL_AFTER=1h"});
    ck_assert_str_eq(text_at(nth_event(&outcome, "loan", 0), "reason"), cycle->reason);
    ck_assert_int_eq(count_events(&outcome, "deadlock") + count_events(&outcome, "unsupported"), 0);
    ck_assert_int_eq(count_events(&outcome, "summary"), 1);
}

START_TEST(is_lent_to) {
    expect_loan(&cycles[_i], "INHERIT_FAIRNESS=eventual");
}
END_TEST

START_TEST(is_lent_to_under_fifo) {
    expect_loan(&cycles[_i], "INHERIT_FAIRNESS=fifo");
}
END_TEST

START_TEST(is_lent_to_with_priorities) {
    expect_loan(&cycles[_i], "INHERIT_PRIORITY=1");
}
END_TEST

START_TEST(robust_mutex_is_lent) {
    expect_loan(&cycles[_i], ROBUST_MUTEX);
}
END_TEST

START_TEST(inheriting_mutex_is_lent) {
    expect_loan(&cycles[_i], INHERITING_MUTEX);
}
END_TEST

START_TEST(ceiling_mutex_is_lent) {
    expect_loan(&cycles[_i], CEILING_MUTEX);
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
    Outcome outcome = RUN_OK("cycles", "repeated", {"INHERIT_AVOID=0"});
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

static const char *const policed[] = {"two_threads", "lock_then_join"};

static void expect_deadlock_without_loan(const Outcome *outcome, const char *action) {
    ck_assert_int_eq(count_events(outcome, "deadlock"), 1);
    ck_assert_int_eq(count_events(outcome, "loan"), 0);
    json_t *deadlock = nth_event(outcome, "deadlock", 0);
    ck_assert_str_eq(text_at(deadlock, "action"), action);
    ck_assert(field(deadlock, "cycle.0.stack.2") && field(deadlock, "cycle.1.stack.2"));
}

START_TEST(abort_policy_is_obeyed) {
    Outcome outcome =
        RUN("cycles", policed[_i], {"INHERIT_ON_DEADLOCK= Abort ", "INHERIT_STALL_AFTER=20ms"});
    ck_assert_int_eq(outcome.status, 128 + SIGABRT);
    ck_assert_int_eq(count_events(&outcome, "summary"), 1);
    expect_deadlock_without_loan(&outcome, "abort");
}
END_TEST

START_TEST(hang_policy_is_obeyed) {
    Outcome outcome =
        RUN("cycles", policed[_i], {"INHERIT_ON_DEADLOCK=hang", "INHERIT_STALL_AFTER=20ms"},
            .stop_at = "deadlock", .stop_after_ms = 150);
    ck_assert_int_eq(outcome.status, STATUS_STOPPED);
    ck_assert_int_eq(count_events(&outcome, "summary"), 0);
    expect_deadlock_without_loan(&outcome, "hang");
}
END_TEST

START_TEST(cycle_without_a_mutex_is_a_deadlock) {
    Outcome outcome = RUN("cycles", "rwlock_upgrade", .stop_at = "deadlock");
    json_t *deadlock = nth_event(&outcome, "deadlock", 0);
    ck_assert(json_is_false(field(deadlock, "lendable")));
    ck_assert_str_eq(text_at(deadlock, "cycle.0.wants.type"), "rwlock");
}
END_TEST

static const char *const robust[] = {ROBUST_MUTEX, ROBUST_INHERITING_MUTEX};

START_TEST(robust_mutex_still_reports_death) {
    skip_if_emulated("it needs the kernel's robust list");
    Outcome outcome = RUN_OK("cycles", "owner_death", {robust[_i]});
    ck_assert_int_eq(count_events(&outcome, "loan"), 1);
    ck_assert_int_eq(count_events(&outcome, "misuse"), 0);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, is_lent_to, cycles);
    ADD_FOR_EACH(tests, is_lent_to_under_fifo, cycles);
    ADD_FOR_EACH(tests, is_lent_to_with_priorities, cycles);
    ADD_FOR_EACH(tests, robust_mutex_is_lent, cycles);
    ADD_FOR_EACH(tests, inheriting_mutex_is_lent, cycles);
    ADD_FOR_EACH(tests, ceiling_mutex_is_lent, cycles);
    ADD_FOR_EACH(tests, hangs_on_glibc, cycles);
    tcase_add_test(tests, loan_names_the_whole_cycle);
    tcase_add_test(tests, repeats_are_counted);
    tcase_add_test(tests, long_ring_has_every_thread);
    tcase_add_test(tests, held_back_conveyor_is_logged);
    ADD_FOR_EACH(tests, abort_policy_is_obeyed, policed);
    ADD_FOR_EACH(tests, hang_policy_is_obeyed, policed);
    tcase_add_test(tests, cycle_without_a_mutex_is_a_deadlock);
    ADD_FOR_EACH(tests, robust_mutex_still_reports_death, robust);
}
