#include "harness.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define SECONDS_FOR_A_CASE 60
#define MOST_SHOWN 3000

static const Case *cases;

START_TEST(script_behaves) {
    static char output[1 << 20];
    const Case *test = &cases[_i];
    FILE *capture = tmpfile();
    ck_assert_ptr_nonnull(capture);
    pid_t shell = fork();
    ck_assert_int_ge(shell, 0);
    if (shell == 0) {
        dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
        dup2(fileno(capture), STDOUT_FILENO);
        dup2(fileno(capture), STDERR_FILENO);
        execlp("bash", "bash", "-c", "source \"$SOURCES/prelude.sh\"; eval \"$0\"", test->script,
               NULL);
        _exit(127);
    }
    int status;
    ck_assert_int_eq(waitpid(shell, &status, 0), shell);
    ssize_t length = pread(fileno(capture), output, sizeof output - 1, 0);
    ck_assert_int_ge(length, 0);
    const char *tail = output + (length > MOST_SHOWN ? length - MOST_SHOWN : 0);
    ck_assert_msg(status == 0, "%s: the script failed:\n%s", test->name, tail);
    for (size_t i = 0; i < sizeof test->present / sizeof *test->present && test->present[i]; i++)
        ck_assert_msg(strstr(output, test->present[i]), "%s: no \"%s\" in:\n%s", test->name,
                      test->present[i], tail);
    for (size_t i = 0; i < sizeof test->absent / sizeof *test->absent && test->absent[i]; i++)
        ck_assert_msg(!strstr(output, test->absent[i]), "%s: \"%s\" in:\n%s", test->name,
                      test->absent[i], tail);
}
END_TEST

int main(int count, char **words) {
    static const struct {
        const char *name;
        const Case *cases;
    } groups[] = {{"input", input_cases},    {"stories", story_cases}, {"symbols", symbol_cases},
                  {"formats", format_cases}, {"run", run_cases},       {"compare", compare_cases},
                  {"manual", manual_cases},  {"order", order_cases}};
    for (size_t i = 0; count == 2 && i < sizeof groups / sizeof *groups; i++)
        if (strcmp(words[1], groups[i].name) == 0) cases = groups[i].cases;
    if (!cases) {
        fputs("Name a group of cases, or use `meson test --suite command`\n", stderr);
        return 2;
    }
    Suite *suite = suite_create(words[1]);
    for (int i = 0; cases[i].name; i++) {
        TCase *test = tcase_create(cases[i].name);
        tcase_set_timeout(test, SECONDS_FOR_A_CASE);
        tcase_add_loop_test(test, script_behaves, i, i + 1);
        suite_add_tcase(suite, test);
    }
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed > 0;
}
