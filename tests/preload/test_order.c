/* The order checker reports every order that could deadlock, once, and no other. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "preload.h"

#define CHECKING "INHERIT_CHECK_ORDER=1"

static const char *const scenes[] = {
    "bad_before_many",
    "bad_condition_relock",
    "bad_deep_inside_many",
    "bad_different_gates",
    "bad_five_locks",
    "bad_gate_dropped_later",
    "bad_gate_only_read",
    "bad_gate_released_early",
    "bad_hand_over_hand",
    "bad_joined_too_late",
    "bad_lock_between",
    "bad_locked_again_once_published",
    "bad_longer_way_round_a_gate",
    "bad_mutex_and_rwlock",
    "bad_new_global",
    "bad_one_of_many_not_joined",
    "bad_outer_by_trylock",
    "bad_published_first",
    "bad_reader_and_writer",
    "bad_repeated",
    "bad_ring_of_300",
    "bad_second_thread_comes_later",
    "bad_spin_lock_and_mutex",
    "bad_spin_locks",
    "bad_start_up_comes_again",
    "bad_trylock_then_lock",
    "bad_two_locks",
    "bad_writers",
    "creation_grandchild",
    "creation_start_up",
    "few_threads_hand_over_hand",
    "join_by_trying",
    "join_grandchild",
    "join_many_in_turn",
    "join_shut_down",
    "join_two_pools",
    "lone_two_locks",
    "safe_either_gate_against_both",
    "safe_gate",
    "safe_gate_around_many",
    "safe_gate_by_trylock",
    "safe_gate_on_two_of_three",
    "safe_gate_read_and_written",
    "safe_gate_under_many_others",
    "safe_moved_mutex",
    "safe_new_mutex_after_destroy",
    "safe_new_mutex_never_destroyed",
    "safe_new_rwlock",
    "safe_new_spin_lock",
    "safe_read_twice",
    "safe_readers",
    "safe_readers_meet_at_one_lock",
    "safe_recursion",
    "safe_released_first",
    "safe_same_order",
    "safe_short_lived_mutexes",
    "safe_spin_gate",
    "safe_spin_trylock",
    "safe_timed_lock",
    "safe_trylock",
    "unpublished_inner",
    "unpublished_outer",
};

/* The prefix of the scenes that should give this event. */
static const char *verdict_of(json_t *event) {
    if (json_is_true(field(event, "one_thread"))) return "lone";
    return json_is_true(field(event, "unlikely")) ? text_at(event, "reason") : "bad";
}

/* Of the verdict that `name` begins with. */
static int count_inversions(const Outcome *outcome, const char *name) {
    int count = 0;
    for (int i = 0; i < count_events(outcome, "order_inversion"); i++) {
        const char *verdict = verdict_of(nth_event(outcome, "order_inversion", i));
        count += strncmp(name, verdict, strlen(verdict)) == 0;
    }
    return count;
}

static void assert_is_a_cycle(json_t *links) {
    size_t count = json_array_size(links);
    ck_assert_uint_ge(count, 2);
    for (size_t i = 0; i < count; i++) {
        json_t *link = json_array_get(links, i), *next = json_array_get(links, (i + 1) % count);
        ck_assert(json_equal(field(link, "wants"), field(next, "holds")));
        long long same = number_at(link, "same_stack_as");
        json_t *with_stack = same < 0 ? link : json_array_get(links, (size_t)same);
        ck_assert(json_equal(field(with_stack, "stack.0"), field(link, "waits_at")));
        ck_assert(field(with_stack, "stack.1") && field(link, "taken_at.offset"));
    }
}

/* A scene's prefix is its verdict. In a few, a warning comes before the error. */
static void expect_verdict(const char *scene, const char *variant) {
    Outcome outcome = RUN_OK("orders", scene, {CHECKING, variant});
    int wanted = scene[0] != 's', warned = strstr(scene, "comes") || strstr(scene, "_again_");
    ck_assert_int_eq(count_inversions(&outcome, scene), wanted);
    ck_assert_int_eq(count_events(&outcome, "order_inversion"), wanted + warned);
    ck_assert_int_eq(count_events(&outcome, "limit"), 0);
    if (scene[0] != 's')
        assert_is_a_cycle(field(nth_event(&outcome, "order_inversion", 0), "cycle"));
}

START_TEST(verdict_is_right) {
    expect_verdict(scenes[_i], "INHERIT_PROFILE=0");
}
END_TEST

START_TEST(verdict_is_right_while_profiling) {
    expect_verdict(scenes[_i], "INHERIT_PROFILE=1");
}
END_TEST

START_TEST(verdict_is_right_for_robust_mutexes) {
    expect_verdict(scenes[_i], ROBUST_MUTEX);
}
END_TEST

/* A robust mutex would refuse it. */
START_TEST(unlock_by_another_thread_is_safe) {
    expect_verdict("safe_unlocked_by_another_thread", "INHERIT_PROFILE=0");
    expect_verdict("safe_unlocked_by_another_thread", "INHERIT_PROFILE=1");
}
END_TEST

START_TEST(is_off_by_default) {
    Outcome outcome = RUN_OK("orders", "bad_two_locks");
    ck_assert_int_eq(json_array_size(outcome.events), 0);
}
END_TEST

START_TEST(upgraded_finding_shows_two_threads) {
    Outcome outcome = RUN_OK("orders", "bad_second_thread_comes_later", {CHECKING});
    json_t *second = nth_event(&outcome, "order_inversion", 1);
    ck_assert_int_ne(number_at(second, "cycle.0.thread"), number_at(second, "cycle.1.thread"));
}
END_TEST

START_TEST(child_knows_its_parents_orders) {
    Outcome outcome = RUN_OK("orders", "across_fork", {CHECKING});
    ck_assert_int_eq(count_inversions(&outcome, "bad"), 1);
}
END_TEST

START_TEST(signal_handlers_may_lock) {
    Outcome outcome = RUN_OK("orders", "under_signals", {CHECKING, "INHERIT_PROFILE=1"});
    ck_assert_int_eq(count_events(&outcome, "order_inversion"), 0);
}
END_TEST

START_TEST(cap_is_reported) {
    Outcome outcome = RUN_OK("orders", "past_the_cap", {CHECKING});
    ck_assert_int_eq(count_events(&outcome, "limit"), 1);
    ck_assert_str_eq(text_at(nth_event(&outcome, "limit", 0), "what"), "order_memory");
    ck_assert_int_eq(count_events(&outcome, "order_inversion"), 1);
}
END_TEST

/* Random nests of three mutexes, each in a thread of its own, against an exhaustive search. */
enum { LOCKS = 7, NESTS = 5, NEST = 3 };
typedef int Nests[NESTS][NEST];

/* Whether threads that hold nothing in `busy` can lead from the holder of `wanted` to `goal`. */
static bool can_block(Nests nests, unsigned used, unsigned busy, int wanted, unsigned goal) {
    if (goal & 1U << wanted) return true;
    for (int thread = 0; thread < NESTS; thread++) {
        unsigned held = 0;
        for (int depth = 1; depth < NEST && !(used & 1U << thread); depth++) {
            held |= 1U << nests[thread][depth - 1];
            if (!(held & busy) && (held & 1U << wanted) &&
                can_block(nests, used | 1U << thread, busy | held, nests[thread][depth], goal))
                return true;
        }
    }
    return false;
}

static bool can_deadlock(Nests nests) {
    for (int thread = 0; thread < NESTS; thread++) {
        unsigned held = 0;
        for (int depth = 1; depth < NEST; depth++) {
            held |= 1U << nests[thread][depth - 1];
            if (can_block(nests, 1U << thread, held, nests[thread][depth], held)) return true;
        }
    }
    return false;
}

START_TEST(agrees_with_exhaustive_search) {
    Nests nests;
    char setting[64] = "SCRIPTS=", *end = strchr(setting, '\0');
    unsigned seed = (unsigned)_i;
    for (int thread = 0; thread < NESTS; thread++) {
        unsigned held = 0;
        for (int depth = 0; depth < NEST; depth++) {
            int lock = depth == 0 && rand_r(&seed) % 2 ? 3 : rand_r(&seed) % LOCKS;
            while (held & 1U << lock) lock = rand_r(&seed) % LOCKS;
            held |= 1U << lock;
            nests[thread][depth] = lock;
            end += sprintf(end, "%c%c", 'a' + lock, depth == NEST - 1 ? ',' : ' ');
        }
    }
    Outcome outcome = RUN_OK("orders", "scripts_from_environment", {CHECKING, setting});
    ck_assert_msg((count_inversions(&outcome, "bad") > 0) == can_deadlock(nests), "%s", setting);
}
END_TEST

/* Gated orders knot the ranks without being reported, and must not hide a cycle among the rest. */
START_TEST(finds_a_ring_among_gated_orders) {
    enum { GATED = 14, RING = 5, NAMES = 20 };
    char setting[256] = "SCRIPTS=", *end = strchr(setting, '\0');
    unsigned seed = (unsigned)_i;
    int first = rand_r(&seed) % NAMES;
    for (int step = 0, gated = 0; step < RING;) {
        int outer = rand_r(&seed) % NAMES,
            inner = (outer + 1 + rand_r(&seed) % (NAMES - 1)) % NAMES;
        if (gated < GATED && rand_r(&seed) % 4) {
            end += sprintf(end, "z %c %c,", 'a' + outer, 'a' + inner);
            gated++;
            continue;
        }
        int at = step++ * 2 % RING; /* the ring's edges come out of order */
        end += sprintf(end, "%c %c,", 'a' + (first + at * 7) % NAMES,
                       'a' + (first + (at + 1) % RING * 7) % NAMES);
    }
    Outcome outcome = RUN_OK("orders", "scripts_from_environment", {CHECKING, setting});
    ck_assert_msg(count_inversions(&outcome, "bad") > 0, "%s", setting);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, verdict_is_right, scenes);
    ADD_FOR_EACH(tests, verdict_is_right_while_profiling, scenes);
    ADD_FOR_EACH(tests, verdict_is_right_for_robust_mutexes, scenes);
    tcase_add_test(tests, unlock_by_another_thread_is_safe);
    tcase_add_test(tests, is_off_by_default);
    tcase_add_test(tests, upgraded_finding_shows_two_threads);
    tcase_add_test(tests, child_knows_its_parents_orders);
    tcase_add_test(tests, signal_handlers_may_lock);
    tcase_add_test(tests, cap_is_reported);
    tcase_add_loop_test(tests, agrees_with_exhaustive_search, 0, 200);
    tcase_add_loop_test(tests, finds_a_ring_among_gated_orders, 0, 100);
}
