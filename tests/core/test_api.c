/* The public functions, one behaviour at a time. */
#include <sched.h>
#include <stdatomic.h>

#include "inherit.h"
#include "stage.h"
#include "suite.h"

#define TAKE(mutex) EXPECT(inherit_mutex_lock(mutex) == 0)
#define GIVE(mutex) EXPECT(inherit_mutex_unlock(mutex) == 0)

enum { WAITERS = 3 };

static inherit_mutex_t a = INHERIT_MUTEX_INITIALIZER, b = INHERIT_MUTEX_INITIALIZER;
static inherit_cond_t cond = INHERIT_COND_INITIALIZER;
static int shared;

static void expect_unlock_refused(long mutex) {
    EXPECT(inherit_mutex_unlock((inherit_mutex_t *)mutex) == EPERM);
    EXPECT(inherit_mutex_trylock((inherit_mutex_t *)mutex) == EBUSY);
}

START_TEST(types_keep_their_rules) {
    inherit_mutex_t recursive = INHERIT_RECURSIVE_MUTEX_INITIALIZER;
    inherit_mutex_t checked = INHERIT_ERRORCHECK_MUTEX_INITIALIZER;
    TAKE(&recursive);
    TAKE(&checked);
    ck_assert_int_eq(inherit_mutex_trylock(&recursive), 0);
    ck_assert_int_eq(inherit_mutex_lock(&checked), EDEADLK);
    ck_assert_int_eq(inherit_mutex_trylock(&checked), EBUSY);
    GIVE(&recursive);
    actor_join(actor_start(expect_unlock_refused, (long)&recursive));
    actor_join(actor_start(expect_unlock_refused, (long)&checked));
    ck_assert_int_eq(inherit_mutex_destroy(&checked), EBUSY);
    GIVE(&recursive);
    GIVE(&checked);
    ck_assert_int_eq(inherit_mutex_unlock(&recursive), EPERM);
    ck_assert_int_eq(inherit_cond_wait(&cond, &checked), EPERM);
    ck_assert_int_eq(inherit_cond_destroy(&cond), 0);
    ck_assert_int_eq(inherit_mutex_destroy(&checked), 0);
    ck_assert_int_eq(inherit_mutex_lock(&checked), EINVAL);
    ck_assert_int_eq(inherit_mutex_init(&checked, 3), EINVAL);
}
END_TEST

START_TEST(deadlines_are_checked_and_kept) {
    clockid_t clock = _i ? CLOCK_MONOTONIC : CLOCK_REALTIME;
    struct timespec soon = time_in_ms(clock, 20), bad = {.tv_nsec = -1};
    errno = EDOM;
    ck_assert_int_eq(inherit_mutex_timedlock(&a, CLOCK_BOOTTIME, &soon), EINVAL);
    ck_assert_int_eq(inherit_mutex_timedlock(&a, clock, &bad), 0);
    ck_assert_int_eq(inherit_mutex_timedlock(&a, clock, &bad), EINVAL);
    ck_assert_int_eq(inherit_mutex_timedlock(&a, clock, &soon), ETIMEDOUT);
    struct timespec now = time_in_ms(clock, 0);
    ck_assert(now.tv_sec > soon.tv_sec ||
              (now.tv_sec == soon.tv_sec && now.tv_nsec >= soon.tv_nsec));
    ck_assert_int_eq(inherit_cond_timedwait(&cond, &a, clock, &bad), EINVAL);
    errno = EDOM;
    EXPECT(inherit_cond_timedwait(&cond, &a, clock, &soon) == ETIMEDOUT && errno == EDOM);
    ck_assert_int_eq(inherit_mutex_trylock(&a), EBUSY);
}
END_TEST

static void lend_a(long unused) {
    (void)unused;
    TAKE(&a);
    shared = 1;
    EXPECT(!inherit_mutex_was_lent(&a) && inherit_lend_count() == 0);
    TAKE(&b);
    EXPECT(shared == 2 && inherit_lend_count() == 1);
    EXPECT(inherit_mutex_was_lent(&a) && !inherit_mutex_was_lent(&b));
    EXPECT(!inherit_mutex_is_borrowed(&a) && !inherit_mutex_is_borrowed(&b));
    GIVE(&b);
    GIVE(&a);
    TAKE(&a);
    EXPECT(!inherit_mutex_was_lent(&a));
    GIVE(&a);
}

START_TEST(both_sides_learn_of_a_loan) {
    TAKE(&b);
    Actor *lender = actor_start(lend_a, 0);
    await_asleep(lender);
    TAKE(&a);
    ck_assert(inherit_mutex_is_borrowed(&a) && !inherit_mutex_is_borrowed(&b));
    ck_assert(!inherit_mutex_was_lent(&a) && inherit_lend_count() == 0);
    ck_assert_int_eq(shared++, 1);
    GIVE(&a);
    ck_assert(!inherit_mutex_is_borrowed(&a));
    GIVE(&b);
    actor_join(lender);
}
END_TEST

static void take_turn(long turn) {
    TAKE(&a);
    EXPECT(shared++ == turn);
    GIVE(&a);
}

/* The owner unlocks and at once locks again, which on glibc overtakes them all. */
START_TEST(overdue_waiter_is_not_overtaken) {
    Actor *waiters[WAITERS];
    TAKE(&a);
    for (int i = 0; i < WAITERS; i++) await_asleep(waiters[i] = actor_start(take_turn, i));
    linger_ms(2);
    GIVE(&a);
    TAKE(&a);
    bool fifo = strcmp(getenv("INHERIT_FAIRNESS") ?: "", "fifo") == 0;
    ck_assert_int_ge(shared, fifo ? WAITERS : 1);
    GIVE(&a);
    for (int i = 0; i < WAITERS; i++) actor_join(waiters[i]);
}
END_TEST

static void report_priority(long priority) {
    if (pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){(int)priority}))
        step_to(1);
    TAKE(&a);
    shared = shared * 10 + (int)priority;
    GIVE(&a);
}

START_TEST(priority_attribute_orders_waiters) {
    static const int priorities[WAITERS] = {1, 3, 2};
    Actor *waiters[WAITERS];
    ck_assert_int_eq(inherit_mutex_init(&a, INHERIT_MUTEX_PRIORITY), 0);
    TAKE(&a);
    for (int i = 0; i < WAITERS; i++)
        await_asleep(waiters[i] = actor_start(report_priority, priorities[i]));
    GIVE(&a);
    for (int i = 0; i < WAITERS; i++) actor_join(waiters[i]);
    bool permitted = current_step() == 0;
    ck_assert_int_eq(shared, permitted ? 321 : 132);
}
END_TEST

static void wait_once(long turn) {
    TAKE(&a);
    EXPECT(inherit_cond_wait(&cond, &a) == 0);
    EXPECT(turn > 0 || shared == 0);
    step_to(++shared);
    GIVE(&a);
}

START_TEST(signal_wakes_the_oldest_and_broadcast_the_rest) {
    Actor *waiters[WAITERS];
    for (int i = 0; i < WAITERS; i++) await_asleep(waiters[i] = actor_start(wait_once, i));
    ck_assert_int_eq(inherit_mutex_destroy(&a), EBUSY);
    inherit_cond_signal(&cond);
    actor_join(waiters[0]);
    await_asleep(waiters[1]);
    ck_assert_int_eq(current_step(), 1);
    inherit_cond_broadcast(&cond);
    inherit_cond_destroy(&cond);
    memset(&cond, 0xff, sizeof cond);
    actor_join(waiters[1]);
    actor_join(waiters[2]);
    ck_assert_int_eq(shared, 3);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, types_keep_their_rules);
    tcase_add_loop_test(tests, deadlines_are_checked_and_kept, 0, 2);
    tcase_add_test(tests, both_sides_learn_of_a_loan);
    tcase_add_test(tests, overdue_waiter_is_not_overtaken);
    tcase_add_test(tests, priority_attribute_orders_waiters);
    tcase_add_test(tests, signal_wakes_the_oldest_and_broadcast_the_rest);
}
