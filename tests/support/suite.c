#include "suite.h"

#include <errno.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { MOST_CASES = 1 << 14 };

/* What Check's results lack: it knows no skip, and only a number for a row of a table. */
typedef struct {
    char test[80], description[300], skip_reason[120];
    bool skipped;
} Note;

/* Shared with the cases' processes, which run one at a time, in the order of the results. */
static struct {
    int begun;
    Note notes[MOST_CASES];
} * book;

static Note *note;

static void begin_case(void) {
    ck_assert_int_lt(book->begun, MOST_CASES);
    note = &book->notes[book->begun++];
}

void describe_case(const char *format, ...) {
    snprintf(note->test, sizeof note->test, "%s", tcase_name());
    va_list arguments;
    va_start(arguments, format);
    /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): it overlooks va_start in later files */
    vsnprintf(note->description, sizeof note->description, format, arguments);
    va_end(arguments);
}

void skip_case(const char *reason) {
    snprintf(note->test, sizeof note->test, "%s", tcase_name());
    snprintf(note->skip_reason, sizeof note->skip_reason, "%.*s", (int)strcspn(reason, "\n"),
             reason);
    note->skipped = true;
    exit(0);
}

static int report(SRunner *runner) {
    TestResult **results = srunner_results(runner);
    int ran = srunner_ntests_run(runner), failed = 0, skipped = 0;
    for (int i = 0; i < ran && i < MOST_CASES; i++) {
        const Note *its = &book->notes[i];
        if (tr_rtype(results[i]) != CK_PASS) {
            failed++;
            printf("failed: %s:%d: %s\n", tr_lfile(results[i]), tr_lno(results[i]),
                   tr_msg(results[i]));
            if (*its->description) printf("    in: %s, %s\n", its->test, its->description);
        } else if (its->skipped) {
            skipped++;
            printf("skipped: %s (%s): %s\n", program_invocation_short_name,
                   *its->description ? its->description : its->test, its->skip_reason);
        }
    }
    free(results);
    printf("%d passed, %d failed, %d skipped\n", ran - failed - skipped, failed, skipped);
    if (srunner_ntests_failed(runner) > 0 || ran == 0) return 1;
    return skipped > 0 ? STATUS_SKIPPED : 0;
}

int main(void) {
    book = mmap(NULL, sizeof *book, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (book == MAP_FAILED) {
        perror("mmap");
        return 1;
    }
    Suite *suite = suite_create(program_invocation_short_name);
    TCase *tests = tcase_create("all");
    tcase_set_timeout(tests, 60);
    tcase_add_checked_fixture(tests, begin_case, NULL);
    add_tests(tests);
    suite_add_tcase(suite, tests);
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_SILENT);
    int status = report(runner);
    srunner_free(runner);
    return status;
}
