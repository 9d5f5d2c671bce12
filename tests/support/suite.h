/* The main function of a Check program. */
#ifndef TESTS_SUITE_H
#define TESTS_SUITE_H

#include <check.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

/* Each test program defines this. Every test runs in a process of its own, with a timeout. */
void add_tests(TCase *tests);

#endif
