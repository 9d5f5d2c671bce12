/* The profiler's counts are exact, its times cover what was forced, and a kill does not lose them.
 */
#include "preload.h"

#define PROFILING "INHERIT_PROFILE=1"

enum { HOLD_NS = 30000000 };

static const char *const kinds[] = {PLAIN_MUTEX, ROBUST_MUTEX, INHERITING_MUTEX};

static json_t *last_figures(const Outcome *outcome) {
    return nth_event(outcome, "contention", count_events(outcome, "contention") - 1);
}

START_TEST(wait_is_timed_and_blamed) {
    Outcome outcome = RUN_OK("contended", "one_wait", {PROFILING, kinds[_i]});
    json_t *figures = last_figures(&outcome);
    ck_assert_int_eq(number_at(figures, "acquisitions"), 2);
    ck_assert_int_eq(number_at(figures, "contended"), 1);
    ck_assert_int_ge(number_at(figures, "longest_wait_ns"), HOLD_NS);
    ck_assert_int_eq(number_at(figures, "wait_ns"), number_at(figures, "longest_wait_ns"));
    ck_assert_int_ge(number_at(figures, "longest_hold_ns"), HOLD_NS);
    ck_assert_int_ge(number_at(figures, "hold_ns"), number_at(figures, "longest_hold_ns"));
    ck_assert_int_eq(number_at(figures, "waiters.0.wait_ns"), number_at(figures, "wait_ns"));
    ck_assert(field(figures, "waiters.0.stack.1"));
    ck_assert_int_eq(json_array_size(field(figures, "holders")), 1);
    ck_assert_int_ge(number_at(figures, "holders.0.wait_ns"), HOLD_NS);
    ck_assert_int_le(number_at(figures, "holders.0.wait_ns"), number_at(figures, "wait_ns"));
    ck_assert(json_equal(field(figures, "holders.0.site"), field(figures, "first_site")));
    ck_assert(!json_equal(field(figures, "holders.0.site"), field(figures, "waiters.0.site")));
}
END_TEST

static const struct {
    const char *scene, *type;
} others[] = {
    {"writer_waits", "rwlock"}, {"timed_writer_waits", "rwlock"}, {"spinner_waits", "spinlock"}};

START_TEST(other_locks_are_timed_and_blamed) {
    Outcome outcome = RUN_OK("contended", others[_i].scene, {PROFILING});
    json_t *figures = last_figures(&outcome);
    ck_assert_str_eq(text_at(figures, "lock.type"), others[_i].type);
    ck_assert_int_eq(number_at(figures, "acquisitions"), 2);
    ck_assert_int_eq(number_at(figures, "contended"), 1);
    ck_assert_int_eq(number_at(figures, "failed"), 1);
    ck_assert_int_ge(number_at(figures, "longest_hold_ns"), HOLD_NS);
    ck_assert_int_ge(number_at(figures, "waiters.0.wait_ns"), HOLD_NS);
    ck_assert_int_ge(number_at(figures, "holders.0.wait_ns"), HOLD_NS);
    ck_assert(json_equal(field(figures, "holders.0.site"), field(figures, "first_site")));
    ck_assert(field(figures, "holders.0.stack.1"));
}
END_TEST

START_TEST(no_reader_is_lost) {
    Outcome outcome = RUN_OK("contended", "readers", {PROFILING});
    ck_assert_int_eq(number_at(last_figures(&outcome), "acquisitions"), 200000);
    ck_assert_int_eq(number_at(last_figures(&outcome), "contended"), 0);
}
END_TEST

START_TEST(spin_locks_exclude_watched_or_not) {
    RUN_LIKE_GLIBC("contended", "spinners");
    Outcome outcome = RUN_OK("contended", "spinners", {PROFILING});
    ck_assert_int_eq(number_at(last_figures(&outcome), "acquisitions"), 10000);
}
END_TEST

START_TEST(failures_are_not_acquisitions) {
    Outcome outcome = RUN_OK("contended", "failures", {PROFILING, kinds[_i]});
    json_t *figures = last_figures(&outcome);
    ck_assert_int_eq(number_at(figures, "acquisitions"), 1);
    ck_assert_int_eq(number_at(figures, "contended"), 0);
    ck_assert_int_eq(number_at(figures, "failed"), 2);
    ck_assert_int_gt(number_at(figures, "wait_ns"), 0);
}
END_TEST

START_TEST(no_acquisition_is_lost) {
    Outcome outcome = RUN_OK("contended", "crowd", {PROFILING});
    ck_assert_int_eq(number_at(last_figures(&outcome), "acquisitions"), 200000);
}
END_TEST

static const char *const servers[] = {"idle_server", "busy_server"};

START_TEST(killed_server_leaves_figures) {
    Outcome outcome = RUN("contended", servers[_i], {PROFILING}, .stop_at = "contention");
    ck_assert_int_eq(outcome.status, STATUS_STOPPED);
    ck_assert_int_gt(number_at(last_figures(&outcome), "acquisitions"), 0);
}
END_TEST

START_TEST(child_counts_from_nothing) {
    Outcome outcome = RUN_OK("contended", "forks", {PROFILING});
    json_t *parent = last_figures(&outcome);
    json_t *child = nth_event(&outcome, "contention", 0);
    for (int i = 1; number_at(child, "pid") == number_at(parent, "pid"); i++)
        child = nth_event(&outcome, "contention", i);
    ck_assert_int_eq(number_at(parent, "acquisitions"), 5);
    ck_assert_int_eq(number_at(child, "acquisitions"), 1);
}
END_TEST

START_TEST(short_lived_mutexes_share_an_account) {
    Outcome outcome = RUN_OK("contended", "short_lived", {PROFILING});
    ck_assert_int_eq(number_at(last_figures(&outcome), "instances"), 50000);
}
END_TEST

START_TEST(contended_mutex_is_counted_past_the_cap) {
    Outcome outcome = RUN_OK("contended", "past_the_cap", {PROFILING, "INHERIT_TRACE_LIMIT=4M"});
    ck_assert_str_eq(text_at(nth_event(&outcome, "limit", 0), "what"), "profile_memory");
    size_t index;
    json_t *event;
    long long longest = 0;
    json_array_foreach (outcome.events, index, event) {
        if (number_at(event, "wait_ns") > longest) longest = number_at(event, "wait_ns");
    }
    ck_assert_int_ge(longest, HOLD_NS);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, wait_is_timed_and_blamed, kinds);
    ADD_FOR_EACH(tests, failures_are_not_acquisitions, kinds);
    ADD_FOR_EACH(tests, other_locks_are_timed_and_blamed, others);
    tcase_add_test(tests, no_reader_is_lost);
    tcase_add_test(tests, spin_locks_exclude_watched_or_not);
    tcase_add_test(tests, no_acquisition_is_lost);
    ADD_FOR_EACH(tests, killed_server_leaves_figures, servers);
    tcase_add_test(tests, child_counts_from_nothing);
    tcase_add_test(tests, short_lived_mutexes_share_an_account);
    tcase_add_test(tests, contended_mutex_is_counted_past_the_cap);
}
