/* Each case is a few lines of shell, run as a user would run them, in an empty directory. */
#ifndef COMMAND_HARNESS_H
#define COMMAND_HARNESS_H

#include <check.h>

typedef struct {
    const char *name;
    const char *script;     /* for bash -e, with prelude.sh loaded; it must exit with 0 */
    const char *present[8]; /* in its standard output and error */
    const char *absent[4];
} Case;

/* Each ends with a case that has no name. */
extern const Case input_cases[], story_cases[], symbol_cases[], format_cases[], run_cases[],
    compare_cases[], manual_cases[], order_cases[];

#endif
