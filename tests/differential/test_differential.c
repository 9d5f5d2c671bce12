/* Random programs that cannot deadlock give glibc's results under the library, and get no loan.
 * SEEDS=FIRST:COUNT plays other seeds than the usual ones. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "preload.h"

#define PROGRAM "differential/random_program"
#define PATIENT "INHERIT_STALL_AFTER=1h"

enum { USUAL_SEEDS = 140 };

/* Each seed is played with one of these. A wait that only a cancellation ends is rightly lent to
 * after the stall time, so the last does without those. */
static const char *const variants[][2] = {
    {PATIENT, NULL},
    {PATIENT, "INHERIT_FAIRNESS=fifo"},
    {PATIENT, NULL},
    {PATIENT, "INHERIT_PRIORITY=1"},
    {PATIENT, "INHERIT_CHECK_ORDER=1"},
    {PATIENT, "INHERIT_PROFILE=1"},
    {"INHERIT_STALL_AFTER=1ms", "WITHOUT=cancel_a_seeming_cycle,cancel_a_lock_wait"},
};

/* Returns NULL, or what is wrong. */
static const char *compare(int seed, const char *setting, const char *another) {
    char argument[16];
    snprintf(argument, sizeof argument, "%d", seed);
    Outcome glibc = RUN_OK(PROGRAM, argument, {setting, another}, .native = true);
    Outcome ours = RUN(PROGRAM, argument, {"INHERIT_LOG=off", "EXPECT_DELAYS=1", setting, another});
    if (count_events(&ours, "loan") + count_events(&ours, "deadlock") > 0)
        return "it had a loan or a deadlock";
    if (ours.status == 0 && strcmp(ours.output, glibc.output) == 0) return NULL;
    static char difference[2048];
    snprintf(difference, sizeof difference, "it gave %d:\n%.900s\nand on glibc:\n%.900s",
             ours.status, ours.output, glibc.output);
    return difference;
}

START_TEST(seed_matches_glibc) {
    const char *const *variant = variants[_i % COUNT(variants)];
    const char *fault = compare(_i, variant[0], variant[1]);
    ck_assert_msg(!fault, "%s", fault);
}
END_TEST

static void expect_to_find(const char *wanted, const char *setting, const char *episodes) {
    for (int seed = 1; seed <= USUAL_SEEDS; seed++) {
        const char *fault = compare(seed, setting, episodes);
        if (fault && strstr(fault, wanted)) return;
    }
    ck_abort_msg("no seed showed: %s", wanted);
}

START_TEST(mutex_that_does_not_exclude_is_found) {
    expect_to_find("expected is_alone_inside", "INHERIT_MODE=stub", "ONLY=nest");
}
END_TEST

START_TEST(needless_loan_is_found) {
    expect_to_find("a loan", "INHERIT_STALL_AFTER=0", "ONLY=cancel_a_seeming_cycle");
}
END_TEST

void add_tests(TCase *tests) {
    const char *given = getenv("SEEDS");
    char *rest = NULL;
    int first = given ? (int)strtol(given, &rest, 10) : 1;
    int count = !given ? USUAL_SEEDS : *rest == ':' ? (int)strtol(rest + 1, NULL, 10) : 1;
    tcase_add_loop_test(tests, seed_matches_glibc, first, first + count);
    if (given) return;
    tcase_add_test(tests, mutex_that_does_not_exclude_is_found);
    tcase_add_test(tests, needless_loan_is_found);
}
