/* Under a race checker the library steps aside: the checker reports true races and no others. */
#include <string.h>
#include <sys/personality.h>
#include <unistd.h>

#include "preload.h"

enum { STATUS_RACE = 66 };

typedef struct {
    const char *name, *program, *valgrind_tool;
} Checker;

static const Checker checkers[] = {{"ThreadSanitizer", "checkers/checked_by_tsan", NULL},
                                   {"ThreadSanitizer", "checkers/checked_by_static_tsan", NULL},
                                   {"Helgrind", "checkers/checked", "--tool=helgrind"},
                                   {"DRD", "checkers/checked", "--tool=drd"}};

static Plan plan_for(const Checker *checker, const char *setting) {
    describe_case("%s", checker->name);
    skip_if_emulated("it needs the checker for that processor");
    if (checker->valgrind_tool ? !*VALGRIND : access(program_path(checker->program), X_OK) != 0)
        skip_case("it is not installed");
    if (checker->valgrind_tool)
        return (Plan){checker->program, .settings = {setting},
                      .under = {VALGRIND, checker->valgrind_tool, "-q", "--error-exitcode=66"}};
    /* ThreadSanitizer from before 2024 cannot start under new kernels' wider randomisation. */
    personality(ADDR_NO_RANDOMIZE);
    return (Plan){checker->program, .settings = {setting}};
}

START_TEST(sound_program_gets_one_warning_and_no_report) {
    Outcome outcome = run_to_success(plan_for(&checkers[_i], NULL));
    ck_assert_msg(count_text(outcome.output, "\n") == 2, "%.1500s", outcome.output);
    ck_assert_int_eq(count_text(outcome.output, checkers[_i].name), 1);
    ck_assert(strstr(outcome.output, "counted 60 and 60\n"));
}
END_TEST

START_TEST(true_race_is_still_reported) {
    ck_assert_int_eq(run_plan(plan_for(&checkers[_i], "RACE=1")).status, STATUS_RACE);
}
END_TEST

START_TEST(chosen_mode_is_kept) {
    Plan plan = plan_for(&checkers[0], "INHERIT_MODE=inherit");
    /* It sees only some of the calls on an rwlock, which fails an assertion of that detector. */
    plan.settings[1] = "TSAN_OPTIONS=detect_deadlocks=0";
    Outcome outcome = run_plan(plan);
    ck_assert(!strstr(outcome.output, "libinherit:"));
    ck_assert_int_eq(outcome.status, STATUS_RACE);
}
END_TEST

START_TEST(memcheck_is_not_in_the_way) {
    Plan plan = plan_for(&(Checker){"Memcheck", "checkers/checked", "--tool=memcheck"}, NULL);
    ck_assert_str_eq(run_to_success(plan).output, "counted 60 and 60\n");
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, sound_program_gets_one_warning_and_no_report, checkers);
    ADD_FOR_EACH(tests, true_race_is_still_reported, checkers);
    tcase_add_test(tests, chosen_mode_is_kept);
    tcase_add_test(tests, memcheck_is_not_in_the_way);
}
