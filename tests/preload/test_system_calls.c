/* The library keeps to the table of system calls in docs/compatibility.md. */
#include <glob.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "preload.h"

#define NAME_LETTERS "abcdefghijklmnopqrstuvwxyz_0123456789"

enum {
    LOAD = 1,
    LOCKING = 2,
    PRIORITY = 4,
    EVENT = 8,
    PIPE = 16,
    SCHEDULE = 64,
    ALL = 127,
    TEXT_SIZE = 2048
};

/* An ALLOW setting for the sandbox, made from the last cell of the chosen rows. */
static const char *allow(int rows) {
    static const char *const headings[] = {
        "\n| At load",           "\n| Locking",     "\n| With priority",  "\n| Reporting",
        "\n| Writing to a pipe", "\n| With syslog", "\n| With a schedule"};
    static char setting[TEXT_SIZE];
    const char *page = read_file(SOURCE_DIRECTORY "/docs/compatibility.md");
    int length = snprintf(setting, sizeof setting, "ALLOW=");
    for (int i = 0; i < COUNT(headings); i++) {
        const char *row = strstr(page, headings[i]);
        ck_assert_msg(row, "no row%s", headings[i]);
        const char *cell = strchr(row + 2, '|') + 1;
        if (rows & 1 << i)
            length += snprintf(setting + length, sizeof setting - length, "%.*s",
                               (int)strcspn(cell, "|"), cell);
    }
    return setting;
}

static const struct {
    const char *program, *scene, *setting;
    int rows;
} confined[] = {
    {"daemons", "one_loan", "INHERIT_TRACE_LEVEL=calls", LOAD | LOCKING | EVENT},
    {"conditions", "cancellation_swallows_no_signal", NULL, LOCKING},
    {"standard_types", "mutexes", "INHERIT_TRACE=off", LOCKING},
    {"extremes", "allocate", NULL, LOCKING},
    {"conditions", "turns_between_threads", "INHERIT_PRIORITY=1", LOCKING | PRIORITY},
    {"daemons", "one_loan", "INHERIT_CHECK_ORDER=1", LOCKING | EVENT},
    {"daemons", "one_loan", "INHERIT_PROFILE=1", LOCKING | EVENT},
    {"forks", "loan_in_both", "INHERIT_RECORD=recording", LOAD | LOCKING | EVENT | SCHEDULE},
    {"cycles", "ring", NULL, LOCKING | EVENT},
    {"forks", "loan_in_both", "INHERIT_TRACE=trace.%p", LOCKING | EVENT},
    {"daemons", "pipe_is_closed", "INHERIT_TRACE=pipe", LOCKING | EVENT | PIPE},
};

/* Of two preloads the second starts first, so that decides whether the load is confined too. */
static const char *sandbox(int rows) {
    return preload_with(program_path("libsandbox.so"), !(rows & LOAD));
}

START_TEST(documented_calls_suffice) {
    int rows = confined[_i].rows;
    RUN_OK(confined[_i].program, confined[_i].scene,
           {allow(rows), sandbox(rows), confined[_i].setting});
}
END_TEST

START_TEST(sandbox_does_kill) {
    Outcome outcome = RUN("daemons", "one_loan", {allow(LOCKING), sandbox(LOCKING)});
    ck_assert_int_eq(outcome.status, 128 + SIGSYS);
}
END_TEST

START_TEST(table_and_source_name_the_same_calls) {
    const char *documented = allow(ALL);
    char used[8 * TEXT_SIZE] = "", name[64];
    size_t length = 0;
    glob_t sources;
    ck_assert(
        glob(SOURCE_DIRECTORY "/{src,src/*,src/*/*,shim}/*.[ch]", GLOB_BRACE, NULL, &sources) == 0);
    for (size_t i = 0; i < sources.gl_pathc; i++) {
        for (const char *at = read_file(sources.gl_pathv[i]); (at = strstr(at, "(SYS_"));) {
            at += strlen("(SYS_");
            snprintf(name, sizeof name, "`%.*s`", (int)strspn(at, NAME_LETTERS), at);
            ck_assert_msg(strstr(documented, name), "%s uses %s", sources.gl_pathv[i], name);
            length += snprintf(used + length, sizeof used - length, "%s", name);
        }
    }
    for (const char *at = documented; (at = strchr(at, '`')); at += strlen(name)) {
        snprintf(name, sizeof name, "`%.*s`", (int)strspn(at + 1, NAME_LETTERS), at + 1);
        ck_assert_msg(strstr(used, name), "%s is documented but not used", name);
    }
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, documented_calls_suffice, confined);
    tcase_add_test(tests, sandbox_does_kill);
    tcase_add_test(tests, table_and_source_name_the_same_calls);
}
