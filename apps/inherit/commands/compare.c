/* inherit compare */
#include "commands/arguments.h"
#include "findings/totals.h"
#include "input/follower.h"
#include "launch/mailbox.h"
#include "launch/preload.h"
#include "launch/trial.h"
#include "util/text.h"
#include "util/workspace.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { NATIVE, TUNNEL, INHERIT, STUB, ARM_COUNT };
static const char *const arm_names[ARM_COUNT] = {"native", "tunnel", "inherit", "stub"};

typedef struct {
    Trial *trials;
    int64_t findings[KIND_COUNT]; /* over all timed runs */
    int64_t lock_calls;           /* -1 if unknown */
} Arm;

typedef struct {
    Program program;
    const char *library, *input, *trace;
    int64_t timeout;
    int runs;
    Arm arms[ARM_COUNT];
    const Trial *reference; /* whose output the others should have; NULL if none can serve */
    const char *output_note;
} Comparison;

static bool finished(const Trial *trial) {
    return !trial->hung && WIFEXITED(trial->status);
}

static const char *outcome_of(const Comparison *comparison, const Trial *trial) {
    if (trial->hung) return "hung";
    if (WIFSIGNALED(trial->status)) {
        const char *name = sigabbrev_np(WTERMSIG(trial->status));
        return name ? scratch("crashed (SIG%s)", name) : "crashed";
    }
    const Trial *reference = comparison->reference;
    bool differs = reference && trial->output_hash != reference->output_hash;
    if (WEXITSTATUS(trial->status) == 0) return differs ? "output differs" : "ok";
    /* A program that always fails can still fail differently. */
    return scratch("exit code %d%s", WEXITSTATUS(trial->status),
                   differs && reference->status == trial->status ? " and output differs" : "");
}

static Trial run_once(const Comparison *comparison, int arm, const char *level,
                      Findings *findings) {
    preload_set(arm == NATIVE ? NULL : comparison->library);
    setenv(setting_table[SETTING_MODE].variable, arm_names[arm == NATIVE ? INHERIT : arm], 1);
    setenv(setting_table[SETTING_TRACE_LEVEL].variable, level, 1);
    Trial trial = trial_run(&comparison->program, comparison->input, comparison->timeout);
    *findings = (Findings){.totals_only = true};
    Follower follower = {comparison->trace, findings_sink(findings), -1, NULL};
    follower_finish(&follower);
    findings_free(findings);
    unlink(comparison->trace);
    return trial;
}

static void time_all(Comparison *comparison) {
    for (int round = 0; round < comparison->runs; round++) {
        for (int turn = 0; turn < ARM_COUNT; turn++) {
            /* Each round starts with another mode, so that none always meets cold caches. */
            int index = (round + turn) % ARM_COUNT;
            Arm *arm = &comparison->arms[index];
            fprintf(stderr, "run %d/%d %-8s", round + 1, comparison->runs, arm_names[index]);
            Findings findings;
            const Trial *trial = &arm->trials[round];
            arm->trials[round] = run_once(comparison, index, "findings", &findings);
            for (size_t i = 0; i < KIND_COUNT; i++) arm->findings[i] += findings.totals[i];
            const char *outcome = outcome_of(comparison, trial);
            fprintf(stderr, "%s after %s\n", equal(outcome, "ok") ? "finished" : outcome,
                    duration_in_words(trial->nanoseconds));
        }
    }
}

static const Trial *first_finished(const Comparison *comparison, int arm) {
    const Trial *trials = comparison->arms[arm].trials, *first = NULL;
    for (int i = 0; i < comparison->runs; i++) {
        if (finished(&trials[i]) && WEXITSTATUS(trials[i].status) == 0) return &trials[i];
        if (!first && finished(&trials[i])) first = &trials[i];
    }
    return first;
}

/* Counting slows the library, so it gets a run of its own. Only a process that exits reports it. */
static void count_calls(Comparison *comparison) {
    for (int index = 0; index < ARM_COUNT; index++) {
        comparison->arms[index].lock_calls = -1;
        if (index == NATIVE || !first_finished(comparison, index)) continue;
        fprintf(stderr, "untimed %-8s", arm_names[index]);
        Findings findings;
        Trial trial = run_once(comparison, index, "counts", &findings);
        bool known = finished(&trial) && findings.counted_calls;
        if (known) comparison->arms[index].lock_calls = findings.lock_calls;
        fprintf(stderr, "%s\n", known ? "counted the lock calls" : "gave no count of lock calls");
    }
}

static void choose_reference(Comparison *comparison) {
    for (int arm = NATIVE; arm < STUB; arm++) {
        const Trial *first = first_finished(comparison, arm),
                    *trials = comparison->arms[arm].trials;
        if (!first) continue;
        for (int i = 0; i < comparison->runs; i++) {
            if (trials[i].hung || trials[i].status != first->status ||
                trials[i].output_hash == first->output_hash)
                continue;
            comparison->output_note =
                scratch("Output was not compared: it varies between %s runs.", arm_names[arm]);
            return;
        }
        comparison->reference = first;
        if (arm != NATIVE)
            comparison->output_note = scratch(
                "No native run finished, so output was compared with mode %s.", arm_names[arm]);
        return;
    }
}

static int by_time(const void *one, const void *other) {
    int64_t a = *(const int64_t *)one, b = *(const int64_t *)other;
    return (a > b) - (a < b);
}

static json_t *summarise_arm(const Comparison *comparison, int index) {
    const Arm *arm = &comparison->arms[index];
    json_t *row = must(json_pack("{s:s,s:s,s:{},s:n,s:n,s:n}", "mode", arm_names[index], "outcome",
                                 "", "outcomes", "median_seconds", "peak_bytes", "lock_calls"));
    json_t *outcomes = json_object_get(row, "outcomes"), *count;
    int64_t *times = must(calloc((size_t)comparison->runs, sizeof *times)), peak = 0;
    size_t timed = 0;
    for (const Trial *trial = arm->trials; trial < arm->trials + comparison->runs; trial++) {
        const char *outcome = outcome_of(comparison, trial);
        set_number(outcomes, outcome, get_number(outcomes, outcome) + 1);
        if (finished(trial)) times[timed++] = trial->nanoseconds;
        if (trial->peak_bytes > peak) peak = trial->peak_bytes;
        append_to(row, "runs",
                  json_pack("{s:s,s:f,s:I}", "outcome", outcome, "seconds",
                            (double)trial->nanoseconds / 1e9, "peak_bytes",
                            (json_int_t)trial->peak_bytes));
    }
    const char *words = "", *outcome;
    json_object_foreach (outcomes, outcome, count) {
        words = json_object_size(outcomes) == 1
                    ? outcome
                    : scratch("%s%s%s %lld/%d", words, *words ? ", " : "", outcome,
                              json_integer_value(count), comparison->runs);
    }
    set_text(row, "outcome", words);
    qsort(times, timed, sizeof *times, by_time);
    int64_t middle_two = timed ? times[timed / 2] + times[(timed - 1) / 2] : 0;
    if (timed) json_object_set_new(row, "median_seconds", json_real((double)middle_two / 2e9));
    free(times);
    set_number(row, "peak_bytes", peak);
    if (arm->lock_calls >= 0) set_number(row, "lock_calls", arm->lock_calls);
    json_object_set_new(row, "findings",
                        index == NATIVE ? json_null() : totals_as_json(arm->findings));
    return row;
}

static void print_table(const Comparison *comparison, const json_t *rows) {
    int width = (int)strlen("outcome");
    size_t i;
    json_t *row;
    json_array_foreach (rows, i, row) {
        int length = (int)strlen(get_text(row, "outcome"));
        if (length > width) width = length;
    }
    printf("%-7s  %-*s  %11s  %11s  %10s  findings in %s\n", "mode", width, "outcome",
           "median time", "peak memory", "lock calls", counted(comparison->runs, "run", "runs"));
    json_array_foreach (rows, i, row) {
        const Arm *arm = &comparison->arms[i];
        double seconds = json_real_value(json_object_get(row, "median_seconds"));
        const char *findings = totals_in_words(arm->findings, NULL);
        printf("%-7s  %-*s  %11s  %11s  %10s  %s\n", arm_names[i], width, get_text(row, "outcome"),
               seconds > 0 ? duration_in_words((int64_t)(seconds * 1e9)) : "-",
               size_in_words(get_number(row, "peak_bytes")),
               arm->lock_calls < 0 ? "-" : scratch("%" PRId64, arm->lock_calls),
               *findings     ? findings
               : i == NATIVE ? "-"
                             : "none");
    }
    if (comparison->output_note) puts(comparison->output_note);
}

static void print_results(const Comparison *comparison, bool as_json) {
    json_t *results = must(json_pack("{s:i,s:b}", "runs", comparison->runs, "output_compared",
                                     comparison->reference != NULL));
    set_text(results, "program", comparison->program.path);
    set_text(results, "note", comparison->output_note);
    for (int i = 0; i < ARM_COUNT; i++) append_to(results, "modes", summarise_arm(comparison, i));
    if (as_json) {
        json_dumpf(results, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(6));
        putchar('\n');
    } else {
        print_table(comparison, json_object_get(results, "modes"));
    }
    json_decref(results);
    if (fflush(stdout) != 0) fail("cannot write the results: %s", strerror(errno));
}

int command_compare(const Arguments *arguments) {
    Comparison comparison = {.runs = argument_number(arguments, OPTION_RUNS, 1, 100000),
                             .timeout = argument_value(arguments, OPTION_TIMEOUT, VALUE_DURATION),
                             .input = argument_text(arguments, OPTION_INPUT),
                             .library = preload_find(arguments->values[OPTION_LIBRARY])};
    if (comparison.timeout == 0) fail("--timeout must be longer than 0");
    struct stat input;
    if (stat(comparison.input, &input) != 0)
        fail("cannot read %s: %s", comparison.input, strerror(errno));
    if (!S_ISREG(input.st_mode) && !S_ISCHR(input.st_mode))
        fail("--input %s is not a file that every run can read from the start", comparison.input);
    comparison.program = program_find(arguments->operands, comparison.library);
    if (comparison.program.obstacle) fail("%s", comparison.program.obstacle);
    comparison.trace = workspace_path("trace.jsonl");
    setenv(setting_table[SETTING_TRACE].variable, comparison.trace, 1);
    unsetenv(MAILBOX_VARIABLE);
    Trial *trials = must(calloc((size_t)comparison.runs * ARM_COUNT, sizeof *trials));
    for (int i = 0; i < ARM_COUNT; i++) comparison.arms[i].trials = trials + i * comparison.runs;

    time_all(&comparison);
    count_calls(&comparison);
    fputc('\n', stderr);
    fflush(stderr);
    choose_reference(&comparison);
    print_results(&comparison, arguments->values[OPTION_JSON]);
    free(trials);
    return 0;
}
