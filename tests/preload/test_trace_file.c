/* Where the trace goes, what keeps it from going there, and the settings that say so. */
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "preload.h"

#define TRACE "inherit-trace.jsonl"

static void expect_one_line(const Outcome *outcome, const char *text) {
    ck_assert_msg(count_text(outcome->output, "\n") == 1 && strstr(outcome->output, text),
                  "expected one line with \"%s\": %.600s", text, outcome->output);
}

static const struct {
    const char *scene;
    int lines;
} daemons[] = {
    {"reuses_every_descriptor", 3}, {"reuses_the_inode", 2},  {"reads_the_trace", 3},
    {"keeps_low_descriptors", 2},   {"deletes_the_trace", 2}, {"drops_privileges", 3},
};

START_TEST(daemon_loses_no_event) {
    Outcome outcome = RUN_OK("daemons", daemons[_i].scene, {"INHERIT_AVOID=0"});
    ck_assert_str_eq(outcome.output, "");
    ck_assert_int_eq(json_array_size(outcome.events), daemons[_i].lines);
    ck_assert_int_eq(number_at(nth_event(&outcome, "summary", 0), "lost"), 0);
}
END_TEST

START_TEST(replaced_stderr_is_left_alone) {
    Outcome outcome = RUN_OK("daemons", "reuses_every_descriptor", {"INHERIT_TRACE=stderr"});
    expect_one_line(&outcome, "\"event\":\"lifo_violation\"");
    ck_assert_str_eq(read_file("elsewhere/data"), "");
}
END_TEST

static const struct {
    const char *scene, *trace, *cause;
} failures[] = {
    {"three_findings", "INHERIT_TRACE=/dev/full", "No space left"},
    {"three_findings", "INHERIT_TRACE=absent/trace", "No such file"},
    {"three_findings", "INHERIT_TRACE=.", "Is a directory"},
    {"directory_is_read_only", "INHERIT_TRACE=", "INHERIT_TRACE=stderr"},
    {"runs_out_of_descriptors", "INHERIT_TRACE=", "Too many open files"},
    {"pipe_is_closed", "INHERIT_TRACE=pipe", "Broken pipe"},
    {"pipe_is_not_read", "INHERIT_TRACE=pipe", "temporarily unavailable"},
};

START_TEST(failure_gives_one_warning) {
    Outcome outcome =
        RUN_OK("daemons", failures[_i].scene, {failures[_i].trace, "INHERIT_TRACE_LEVEL=calls"});
    expect_one_line(&outcome, failures[_i].cause);
}
END_TEST

START_TEST(torn_line_does_not_spoil_the_next) {
    Outcome outcome = RUN_OK("daemons", "file_size_is_limited", {"INHERIT_TRACE=torn"});
    ck_assert_str_eq(outcome.output, ""); /* only notes were lost */
    const char *trace = read_file("torn");
    ck_assert_int_eq(count_text(trace, "}\n"), 2);
    ck_assert_int_eq(count_text(trace, "\n{\"version\""), 2);
    ck_assert(strstr(trace, "\"lost\":3"));
}
END_TEST

START_TEST(trace_is_private_and_made_only_when_needed) {
    struct stat status;
    RUN_OK("modes", "intrude");
    RUN_OK("daemons", "three_findings", {"INHERIT_TRACE= Off "});
    ck_assert(stat(TRACE, &status) != 0 && stat("Off", &status) != 0);
    RUN_OK("daemons", "three_findings");
    ck_assert(stat(TRACE, &status) == 0);
    ck_assert_int_eq(status.st_mode & 07777, 0600);
}
END_TEST

START_TEST(default_path_is_not_opened_through_a_link) {
    scratch_directory();
    fclose(fopen("other", "w"));
    ck_assert(symlink("other", TRACE) == 0);
    Outcome outcome = RUN_OK("daemons", "one_loan");
    ck_assert(strstr(outcome.output, "cannot write the trace (it is a link"));
    ck_assert(mkdir("linked", 0700) == 0 && link("other", "linked/" TRACE) == 0);
    outcome = RUN_OK("daemons", "one_loan", {"INHERIT_TRACE=linked/" TRACE});
    ck_assert(strstr(outcome.output, "cannot write the trace (it is a link"));
    ck_assert_str_eq(read_file("other"), "");

    ck_assert(symlink("other", "chosen") == 0);
    RUN_OK("daemons", "three_findings", {"INHERIT_TRACE=chosen"});
    ck_assert_int_eq(json_array_size(read_events("other")), 4);
}
END_TEST

START_TEST(each_pid_gets_its_own_file) {
    RUN_OK("forks", "loan_in_both", {"INHERIT_TRACE=trace.%p"});
    glob_t found;
    ck_assert(glob("trace.*", 0, NULL, &found) == 0 && found.gl_pathc == 2);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        json_t *events = read_events(found.gl_pathv[i]);
        ck_assert_uint_ge(json_array_size(events), 2);
        for (size_t j = 0; j < json_array_size(events); j++)
            ck_assert_int_eq(number_at(json_array_get(events, j), "pid"),
                             strtol(strchr(found.gl_pathv[i], '.') + 1, NULL, 10));
    }
}
END_TEST

START_TEST(path_outlasts_the_environment) {
    RUN_OK("daemons", "overwrites_its_environment", {"INHERIT_TRACE=chosen"});
    ck_assert_int_eq(json_array_size(read_events("chosen")), 2);
}
END_TEST

START_TEST(limit_is_kept_and_announced) {
    Outcome outcome =
        RUN_OK("daemons", "many_calls", {"INHERIT_TRACE_LEVEL=calls", "INHERIT_TRACE_LIMIT=64K"});
    expect_one_line(&outcome, "INHERIT_TRACE_LIMIT");
    ck_assert_uint_le(strlen(read_file(TRACE)), 65536);
    ck_assert_int_eq(count_events(&outcome, "limit"), 1);
    ck_assert_int_eq(number_at(nth_event(&outcome, "limit", 0), "bytes"), 65536);
    ck_assert_int_eq(count_events(&outcome, "lifo_violation"), 1);
    json_t *summary = nth_event(&outcome, "summary", 0);
    ck_assert_int_eq(number_at(summary, "lost") + count_events(&outcome, "call"), 2004);
}
END_TEST

#define ODD_NAME "\"\\\n\033[m\xff\xc2\x9b\x9b\xc3\xa9"

START_TEST(odd_text_stays_text) {
    char program[256];
    snprintf(program, sizeof program, "%s/" ODD_NAME, scratch_directory());
    FILE *from = fopen(program_path("daemons"), "r"), *to = fopen(program, "w");
    ck_assert(from && to);
    for (int byte; (byte = getc(from)) != EOF;) putc(byte, to);
    ck_assert(fclose(from) == 0 && fclose(to) == 0 && chmod(program, 0700) == 0);

    Outcome outcome = RUN_OK(program, "odd_thread_name", {"INHERIT_TRACE=trace" ODD_NAME});
    expect_one_line(&outcome, "/trace\"\\??[m???\xc3\xa9\n");
    ck_assert(!strpbrk(read_file("trace" ODD_NAME), "\033\x9b\xff"));
    json_t *loan = json_array_get(read_events("trace" ODD_NAME), 0);
    ck_assert_str_eq(text_at(loan, "thread_name"), "\"\\\n\033[m\ufffd\xc2\x9b\u00e9\ufffd\ufffd");
    ck_assert_str_eq(text_at(loan, "cycle.1.thread_name"), text_at(loan, "thread_name"));
    ck_assert_str_eq(strrchr(text_at(loan, "program"), '/'),
                     "/\"\\\n\033[m\ufffd\xc2\x9b\ufffd\u00e9");
    ck_assert_str_eq(text_at(loan, "cycle.0.waits_at.module"), text_at(loan, "program"));
}
END_TEST

static const struct {
    const char *setting, *choices;
} mistakes[] = {
    {"INHERIT_MODE=inheri", "inherit|tunnel|stub"},
    {"INHERIT_ON_DEADLOCK=lend|abort", "lend|abort|hang"},
    {"INHERIT_FAIRNESS=fi\nfo", "eventual|fifo"},
    {"INHERIT_PRIORITY=2", "0|1"},
    {"INHERIT_TRACE_LEVEL=all", "findings|counts|calls"},
    {"INHERIT_TRACE_LIMIT=-1", "a size"},
    {"INHERIT_TRACE_LIMIT=99999999999999G", "a size"},
    {"INHERIT_STALL_AFTER=1.2.3s", "a duration"},
    {"INHERIT_RESCUE_AFTER=ms", "a duration"},
};

START_TEST(bad_setting_gets_one_line_and_the_default) {
    Outcome outcome = RUN_OK("daemons", "three_findings", {mistakes[_i].setting});
    expect_one_line(&outcome, mistakes[_i].choices);
    ck_assert_int_eq(json_array_size(outcome.events), 4);
}
END_TEST

START_TEST(overlong_path_gets_one_line_and_the_default) {
    static char setting[6000];
    snprintf(setting, sizeof setting, "INHERIT_TRACE=%05000d", 0);
    Outcome outcome = RUN_OK("daemons", "three_findings", {setting});
    expect_one_line(&outcome, "INHERIT_TRACE must be");
    ck_assert_int_eq(json_array_size(outcome.events), 4);
}
END_TEST

/* Its caller chooses its directory, and must not be handed its addresses. */
START_TEST(privileged_program_reads_no_settings_and_writes_no_trace) {
    Outcome outcome = RUN_OK("with_core_inside", "out_of_order", .native = true);
    ck_assert_int_eq(count_events(&outcome, "lifo_violation"), 1);
    outcome = RUN_OK("with_core_inside", "become_privileged", .native = true);
    ck_assert_str_eq(outcome.output, "secure: 1\n");
    ck_assert(access("chosen", F_OK) != 0 && access(TRACE, F_OK) != 0);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_FOR_EACH(tests, daemon_loses_no_event, daemons);
    tcase_add_test(tests, replaced_stderr_is_left_alone);
    ADD_FOR_EACH(tests, failure_gives_one_warning, failures);
    tcase_add_test(tests, torn_line_does_not_spoil_the_next);
    tcase_add_test(tests, trace_is_private_and_made_only_when_needed);
    tcase_add_test(tests, default_path_is_not_opened_through_a_link);
    tcase_add_test(tests, each_pid_gets_its_own_file);
    tcase_add_test(tests, path_outlasts_the_environment);
    tcase_add_test(tests, limit_is_kept_and_announced);
    tcase_add_test(tests, odd_text_stays_text);
    ADD_FOR_EACH(tests, bad_setting_gets_one_line_and_the_default, mistakes);
    tcase_add_test(tests, overlong_path_gets_one_line_and_the_default);
    tcase_add_test(tests, privileged_program_reads_no_settings_and_writes_no_trace);
}
