/* The main function of a Check program. It exits with 1 if a case failed, and otherwise with
 * STATUS_SKIPPED if any was skipped, so that Meson shows a pass only when everything ran. */
#ifndef TESTS_SUITE_H
#define TESTS_SUITE_H

#include <check.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

/* Meson's status for a skip. A scene exits with it too, where the machine does not permit it. */
enum { STATUS_SKIPPED = 77 };

/* Each test program defines this. Every case runs in a process of its own, with a timeout. */
void add_tests(TCase *tests);

/* Adds a case for each row of a table, which the test reads as `table[_i]`. */
#define ADD_FOR_EACH(tests, test, table) tcase_add_loop_test(tests, test, 0, COUNT(table))

/* Says what the running case is doing, for the report of its failure or skip. */
__attribute__((format(printf, 1, 2))) void describe_case(const char *format, ...);

/* Ends the running case as skipped, with the first line of `reason`. */
__attribute__((noreturn)) void skip_case(const char *reason);

#endif
