/* Each counter is set just short of its wrap, and then used across it. */
#include <errno.h>

#include "inherit.h"
#include "runtime/slow_path.h"
#include "state/lock_word.h"
#include "suite.h"

enum { STEPS = 40, ROUNDS = 200 };

static Thread *own_record(void) {
    slow_path_leave(slow_path_enter());
    return local.self;
}

static void *try_lock(void *mutex) {
    int result = inherit_mutex_trylock(mutex);
    if (result == 0) inherit_mutex_unlock(mutex);
    return (void *)(intptr_t)result;
}

static int try_from_another_thread(inherit_mutex_t *mutex) {
    pthread_t thread;
    void *result;
    ck_assert_int_eq(pthread_create(&thread, NULL, try_lock, mutex), 0);
    ck_assert_int_eq(pthread_join(thread, &result), 0);
    return (int)(intptr_t)result;
}

/* Where a receipt carries into its upper half, and into the thread's id. */
static const int carries[] = {32, 34, 36};

START_TEST(receipts_grow_hand_over_hand) {
    static inherit_mutex_t chain[2], recursive = INHERIT_RECURSIVE_MUTEX_INITIALIZER;
    Ledger *ledger = &own_record()->ledger;
    ledger->newest->receipt += (UINT64_C(1) << carries[_i]) - STEPS / 2;
    inherit_mutex_lock(&chain[0]);
    for (int step = 0; step < STEPS; step++) {
        inherit_mutex_lock(&chain[(step + 1) % 2]);
        inherit_mutex_unlock(&chain[step % 2]);
        inherit_mutex_lock(&recursive);
        inherit_mutex_lock(&recursive);
        inherit_mutex_unlock(&recursive);
        ck_assert_int_eq(try_from_another_thread(&recursive), EBUSY);
        inherit_mutex_unlock(&recursive);
        ck_assert_int_eq(try_from_another_thread(&recursive), 0);
        ck_assert_uint_eq(ledger_count(ledger), 1);
    }
}
END_TEST

START_TEST(recursion_stops_at_its_limit) {
    static inherit_mutex_t mutex = INHERIT_RECURSIVE_MUTEX_INITIALIZER;
    inherit_mutex_lock(&mutex);
    ((Lock *)&mutex)->count = UINT32_MAX - 1;
    ck_assert_int_eq(inherit_mutex_lock(&mutex), 0);
    ck_assert_int_eq(inherit_mutex_lock(&mutex), EAGAIN);
    ck_assert_int_eq(inherit_mutex_trylock(&mutex), EAGAIN);
    ck_assert_int_eq(inherit_mutex_unlock(&mutex), 0);
    ck_assert_int_eq(try_from_another_thread(&mutex), EBUSY);
}
END_TEST

static inherit_mutex_t guard;
static inherit_cond_t changed;
static int turn;

static void *take_turns(void *side) {
    Thread *self = own_record();
    self->wakes = UINT32_MAX - 2 * STEPS - 1;
    self->wait_serial = self->signals_heard = UINT32_MAX - STEPS;
    inherit_mutex_lock(&guard);
    for (int round = 0; round < ROUNDS; round++) {
        while (turn % 2 != (side != NULL)) inherit_cond_wait(&changed, &guard);
        turn++;
        inherit_cond_signal(&changed);
    }
    inherit_mutex_unlock(&guard);
    ck_assert(self->wakes < UINT32_MAX / 2 && self->wait_serial < UINT32_MAX / 2);
    return NULL;
}

START_TEST(no_wake_is_lost_as_tickets_wrap) {
    pthread_t other;
    ck_assert_int_eq(pthread_create(&other, NULL, take_turns, &turn), 0);
    take_turns(NULL);
    ck_assert_int_eq(pthread_join(other, NULL), 0);
    ck_assert_int_eq(turn, 2 * ROUNDS);
}
END_TEST

/* Guards and conditions each keep only the low bits of the fork generation. */
static const uint32_t generations[] = {(1U << 8) - 1, 1U << 8, FORK_GENERATIONS - 1};

START_TEST(locks_work_in_any_fork_generation) {
    pthread_t other;
    fork_generation = generations[_i];
    ck_assert_int_eq(pthread_create(&other, NULL, take_turns, &turn), 0);
    take_turns(NULL);
    ck_assert_int_eq(pthread_join(other, NULL), 0);
    ck_assert_int_eq(turn, 2 * ROUNDS);
    ck_assert_int_eq(inherit_mutex_destroy(&guard), 0);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, receipts_grow_hand_over_hand, carries);
    tcase_add_test(tests, recursion_stops_at_its_limit);
    tcase_add_test(tests, no_wake_is_lost_as_tickets_wrap);
    ADD_FOR_EACH(tests, locks_work_in_any_fork_generation, generations);
}
