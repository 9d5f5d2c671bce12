/* The instruments: the fairness checker, its event log, and the histogram of waits. */
#include <check.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>

#include "fairness/passages.h"
#include "histogram.h"
#include "support.h"

/* A script is pairs of a step (b, d, a or r) and a thread's digit, each followed by a space. */
static bool check_script(const char *script, Findings *findings) {
    static const char steps[] = "bdar";
    Event log[64];
    size_t length = (strlen(script) + 1) / 3;
    for (size_t i = 0; i < length; i++)
        log[i] = (Event){script[3 * i + 1] - '0', strchr(steps, script[3 * i]) - steps};
    return check_log(log, length, findings);
}

static const struct {
    const char *script;
    Findings expected; /* exclusion, fcfs, lru, acquisitions, contenders */
} scripts[] = {
    {"", {0, 0, 0, 0, 0}},
    /* In turn. */
    {"b0 d0 a0 b1 d1 r0 a1 r1", {0, 0, 0, 2, 2}},
    /* Two inside at once. */
    {"b0 d0 a0 b1 d1 a1 r1 r0", {1, 0, 0, 2, 2}},
    /* 1 begins after 0's doorway, and still wins. */
    {"b0 d0 b1 d1 a1 r1 a0 r0", {0, 1, 0, 2, 3}},
    /* Doorways that overlap may be served in either order. */
    {"b0 b1 d0 d1 a1 r1 a0 r0", {0, 0, 0, 2, 3}},
    /* A thread still in its doorway is no contender. */
    {"b0 b1 d1 a1 r1 b1 d1 a1 r1 d0 a0 r0", {0, 0, 0, 3, 3}},
    /* Test-and-set: the owner takes the lock again, twice, past a waiter. */
    {"b0 d0 a0 b1 d1 r0 b0 d0 a0 r0 b0 d0 a0 r0 a1 r1", {0, 2, 2, 4, 6}},
    /* Passing two contenders is one violation. */
    {"b0 d0 b1 d1 b2 d2 a2 r2 a0 r0 a1 r1", {0, 1, 0, 3, 6}},
    /* A bakery: 1 came first, but used the lock more recently than 0. */
    {"b0 d0 a0 r0 b1 d1 a1 r1 b1 d1 b0 d0 a1 r1 a0 r0", {0, 0, 1, 4, 5}},
    /* Aravind's lock, on the same arrivals. */
    {"b0 d0 a0 r0 b1 d1 a1 r1 b1 d1 b0 d0 a0 r0 a1 r1", {0, 1, 0, 4, 5}},
};

START_TEST(counts_violations) {
    Findings found, expected = scripts[_i].expected;
    ck_assert(check_script(scripts[_i].script, &found));
    ck_assert_uint_eq(found.exclusion, expected.exclusion);
    ck_assert_uint_eq(found.fcfs, expected.fcfs);
    ck_assert_uint_eq(found.lru, expected.lru);
    ck_assert_uint_eq(found.acquisitions, expected.acquisitions);
    ck_assert_uint_eq(found.contenders, expected.contenders);
}
END_TEST

static const char *const broken_scripts[] = {"a0", "b0 a0", "b0 d0 d0", "b0 d0 a0 r1"};

START_TEST(rejects_a_log_out_of_order) {
    Findings found;
    ck_assert(!check_script(broken_scripts[_i], &found));
}
END_TEST

/* A lock that keeps thread 0 waiting while thread 1 makes a set number of passages. */
enum { RIGGED_PASSAGES = 10 };
static sem_t victim_waits, victim_may_go;
static int favoured_passages;

static void rigged_init(Lock *lock, int threads) {
    (void)lock, (void)threads;
    favoured_passages = 0;
    sem_init(&victim_waits, 0, 0);
    sem_init(&victim_may_go, 0, 0);
}

static void rigged_lock(Lock *lock, Hold *hold) {
    (void)lock;
    if (hold->thread == 0) {
        doorway_done();
        sem_post(&victim_waits);
        sem_wait(&victim_may_go);
    } else if (favoured_passages == 0) {
        /* This doorway overlaps the victim's; each later one begins after it. */
        sem_wait(&victim_waits);
    }
}

static void rigged_unlock(Lock *lock, Hold *hold) {
    (void)lock;
    if (hold->thread == 1 && ++favoured_passages == RIGGED_PASSAGES) sem_post(&victim_may_go);
}

START_TEST(flags_a_running_lock_that_overtakes) {
    LockType rigged = {"rigged", rigged_init, rigged_lock, rigged_unlock, NULL, true};
    Findings found;
    run_passages(&(Passages){&rigged, 2, 0, RIGGED_PASSAGES, INT64_MAX / 2}, &found);
    ck_assert_uint_eq(found.acquisitions, RIGGED_PASSAGES + 1);
    ck_assert_uint_eq(found.exclusion, 0);
    ck_assert_uint_ge(found.fcfs, RIGGED_PASSAGES - 1);
    ck_assert_uint_eq(found.lru, RIGGED_PASSAGES - 1);
}
END_TEST

static const struct {
    const char *name;
    int threads;
    bool first_come_first_served;
} classics[] = {
    {"peterson", 2, true},   {"filter", 3, false}, {"lamport", 3, true}, {"taubenfeld", 2, true},
    {"taubenfeld", 3, true}, {"jayanti", 2, true}, {"jayanti", 3, true}, {"aravind", 3, false},
};

START_TEST(passes_the_register_locks) {
    const LockType *type = register_locks;
    while (strcmp(type->name, classics[_i].name) != 0) type++;
    Findings found;
    run_passages(&(Passages){type, classics[_i].threads, 10, 20000, 50 * NS_PER_MS}, &found);
    ck_assert_uint_gt(found.acquisitions, 0);
    ck_assert_uint_eq(found.exclusion, 0);
    if (classics[_i].first_come_first_served) ck_assert_uint_eq(found.fcfs, 0);
}
END_TEST

START_TEST(wait_percentiles_are_within_an_eighth) {
    static Histogram halves[2], all;
    ck_assert_int_eq(histogram_quantile(&all, 0.5), 0);
    for (int i = 1; i <= 100000; i++) histogram_add(&halves[i % 2], i);
    histogram_merge(&all, &halves[0]);
    histogram_merge(&all, &halves[1]);
    for (int exact = 5; exact < 100000; exact *= 3) {
        int64_t found = histogram_quantile(&all, (exact - 0.5) / 100000);
        ck_assert_int_ge(found, exact);
        ck_assert_int_le(found, exact + exact / 8);
    }
    ck_assert_int_eq(histogram_quantile(&all, 1), 100000);
}
END_TEST

int main(void) {
    TCase *all = tcase_create("all");
    tcase_set_timeout(all, 30);
    tcase_add_loop_test(all, counts_violations, 0, COUNT_OF(scripts));
    tcase_add_loop_test(all, rejects_a_log_out_of_order, 0, COUNT_OF(broken_scripts));
    tcase_add_test(all, flags_a_running_lock_that_overtakes);
    tcase_add_loop_test(all, passes_the_register_locks, 0, COUNT_OF(classics));
    tcase_add_test(all, wait_percentiles_are_within_an_eighth);
    Suite *suite = suite_create("bench");
    suite_add_tcase(suite, all);
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
