/* What the tests of this folder ask of a working program. */
#ifndef TESTS_HARMLESS_H
#define TESTS_HARMLESS_H

#include "preload.h"

#define PROGRAM(name) "harmless/programs/" name
#define NO_STALLS "INHERIT_STALL_AFTER=1h"

/* The scene, which checks its own results, succeeds under the library with no loan or deadlock. */
static inline Outcome expect_no_loan(Plan plan) {
    Outcome outcome = run_to_success(plan);
    ck_assert_int_eq(count_events(&outcome, "loan") + count_events(&outcome, "deadlock"), 0);
    return outcome;
}

/* The same, once it has succeeded on glibc. */
static inline Outcome expect_harmless(Plan plan) {
    Plan on_glibc = plan;
    on_glibc.native = true;
    run_to_success(on_glibc);
    return expect_no_loan(plan);
}

#define EXPECT_NO_LOAN(...) expect_no_loan((Plan){.program = __VA_ARGS__})
#define EXPECT_HARMLESS(...) expect_harmless((Plan){.program = __VA_ARGS__})

#endif
