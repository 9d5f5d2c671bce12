/* inherit confirm */
#include "commands/arguments.h"
#include "findings/prediction.h"
#include "formats/format.h"
#include "input/follower.h"
#include "launch/mailbox.h"
#include "launch/preload.h"
#include "launch/trial.h"
#include "schedule/recording.h"
#include "tools/confirm/confirm_variable.h"
#include "util/text.h"
#include "util/workspace.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define RECORDING "schedule"
#define LEAST_PAUSE INT64_C(100000000)
#define MOST_PAUSE INT64_C(10000000000)
/* A run's pauses add up to some multiple of the longest, and a few seconds of short ones. */
#define PAUSES_ALLOWED 8
#define SHORT_PAUSES_ALLOWED INT64_C(5000000000)

typedef struct {
    Program program;
    const char *input, *trace, *directory;
    int64_t timeout, pause;
    int runs;
    Output output;
    json_t *confirmed; /* a set of prediction keys */
} Session;

static const char *key_of(const json_t *event) {
    return scratch("%" PRIx64, prediction_key(event));
}

static bool is_confirmed(const Session *session, const json_t *event) {
    return json_object_get(session->confirmed, key_of(event));
}

static void set(SettingId setting, const char *value) {
    setenv(setting_table[setting].variable, value, 1);
}

static const char *for_shell(const char *word) {
    if (*word && !word[strspn(word, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                                    "0123456789_./=:,+@%-")])
        return word;
    const char *quoted = "'";
    for (const char *quote; (quote = strchr(word, '\'')); word = quote + 1)
        quoted = scratch("%s%.*s'\\''", quoted, (int)(quote - word), word);
    return scratch("%s%s'", quoted, word);
}

/* The wait graph does not see a spin lock, so only a timeout ends that deadlock. */
static const char *replay_command(const Session *session, const char *schedule, bool spins) {
    int64_t seconds = session->pause / 1000000000 + 2;
    const char *command =
        scratch("inherit run --replay %s %s --", for_shell(schedule),
                spins ? scratch("--timeout %" PRId64 "s", seconds) : "--on-deadlock abort");
    for (char **word = session->program.words; *word; word++)
        command = scratch("%s %s", command, for_shell(*word));
    return equal(session->input, "/dev/null")
               ? command
               : scratch("%s <%s", command, for_shell(session->input));
}

static void tell(Session *session, const Group *group, const char *verdict, const char *result) {
    json_t *story = story_of(group);
    set_text(story, "title", scratch("%s: %s", verdict, get_text(story, "title")));
    if (result) story_explain(story, "Result", result);
    fflush(stderr);
    session->output.number++;
    session->output.group = group;
    text_format.story(&session->output, story);
    fflush(stdout);
    json_decref(story);
}

/* Copies the latest run's recording to a new file. Returns its path, or NULL with errno set. */
static const char *keep_schedule(const Session *session) {
    const char *recording = workspace_path(RECORDING), *path = NULL;
    const char *directory =
        equal(session->directory, ".") ? "" : scratch("%s/", session->directory);
    recording_trim(recording); /* the run has left no process that could be writing to it */
    int from = open(recording, O_RDONLY | O_CLOEXEC), to = -1;
    if (from < 0) return NULL;
    for (int number = 1; to < 0 && (number == 1 || errno == EEXIST); number++) {
        path = scratch("%sconfirmed-%d.schedule", directory, number);
        to = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    }
    ssize_t sent = to < 0 ? -1 : 1;
    while (sent > 0) sent = sendfile(to, from, NULL, INT_MAX);
    int error = sent < 0 ? errno : 0;
    if (to >= 0 && close(to) != 0 && !error) error = errno;
    if (to >= 0 && error) unlink(path);
    close(from);
    errno = error;
    return error ? NULL : path;
}

/* The command is not wrapped, so that it can be pasted. */
static void tell_deadlock(Session *session, const Group *group, const json_t *event) {
    const char *schedule = keep_schedule(session);
    const char *problem =
        schedule ? NULL : scratch("No schedule could be kept: %s.", strerror(errno));
    fputc('\n', stderr);
    tell(session, group, "Confirmed", problem);
    if (!schedule) return;
    fputs("  To replay it:\n    ", stdout);
    put_escaped(stdout, replay_command(session, schedule, prediction_has_spin_lock(event)),
                FOR_TERMINAL);
    fputs("\n\n", stdout);
    fflush(stdout);
}

static void tell_new_deadlocks(Session *session, const Findings *findings) {
    for (const Group *group = findings->groups; group; group = group->hh.next) {
        if (!equal(group->kind->event, "deadlock")) continue;
        json_t *event = group_example(group);
        if (!is_confirmed(session, event)) tell_deadlock(session, group, event);
        json_object_set_new(session->confirmed, key_of(event), json_true());
        json_decref(event);
    }
}

/* `aim` is the inversion that the run was meant to bring about, or NULL. */
static const char *outcome_of(const Trial *trial, const Findings *findings, const json_t *aim) {
    const char *outcome = NULL;
    for (const Group *group = findings->groups; group; group = group->hh.next) {
        if (!equal(group->kind->event, "deadlock")) continue;
        json_t *event = group_example(group);
        bool as_aimed = !aim || prediction_key(event) == prediction_key(aim);
        json_decref(event);
        if (as_aimed) return "deadlocked";
        outcome = "deadlocked elsewhere";
    }
    if (outcome) return outcome;
    if (trial->hung) return "was ended by --timeout";
    if (WIFSIGNALED(trial->status)) return scratch("died of signal %d", WTERMSIG(trial->status));
    if (WEXITSTATUS(trial->status)) return scratch("exited with %d", WEXITSTATUS(trial->status));
    return "finished";
}

/* Says how the run went. The caller frees the findings. */
static Trial run_once(Session *session, int64_t timeout, const json_t *aim, Findings *findings) {
    fflush(stderr);
    Trial trial = trial_run(&session->program, session->input, timeout);
    *findings = (Findings){.totals_only = false};
    Follower follower = {.path = session->trace, .sink = findings_sink(findings), .copy_to = -1};
    follower_finish(&follower);
    unlink(session->trace);
    findings_finish(findings);
    findings_sort(findings);
    fprintf(stderr, "%s after %s\n", outcome_of(&trial, findings, aim),
            duration_in_words(trial.nanoseconds));
    tell_new_deadlocks(session, findings);
    unlink(workspace_path(RECORDING));
    return trial;
}

static void try_to_confirm(Session *session, const json_t *event) {
    const char *links = prediction_plan(event);
    for (int run = 0; run < session->runs && !is_confirmed(session, event); run++) {
        size_t mark = scratch_mark();
        int64_t pause = session->pause + LEAST_PAUSE * (run / 3 % 10), timeout = session->timeout;
        add_saturating(&timeout, PAUSES_ALLOWED * pause + SHORT_PAUSES_ALLOWED);
        setenv(CONFIRM_VARIABLE, scratch("%x %" PRIx64 " %s", run, pause, links), 1);
        fprintf(stderr, "  run %d/%d ", run + 1, session->runs);
        Findings findings;
        run_once(session, timeout, event, &findings);
        findings_free(&findings);
        scratch_release(mark);
    }
}

/* Returns how many there are. A warning that an error followed is left out. */
static size_t list_inversions(const Findings *findings, const Group **inversions) {
    json_t *keys = must(json_object());
    size_t count = 0;
    for (const Group *group = findings->groups; group; group = group->hh.next) {
        if (!equal(group->kind->event, "order_inversion")) continue;
        json_t *event = group_example(group);
        const char *key = key_of(event);
        if (!json_object_get(keys, key)) inversions[count++] = group;
        json_object_set_new(keys, key, json_true());
        json_decref(event);
    }
    json_decref(keys);
    return count;
}

/* Returns how many were not reproduced. A run that aims at one inversion may confirm another. */
static int64_t try_each(Session *session, const Findings *predicted) {
    const Group **inversions = must(calloc(HASH_COUNT(predicted->groups) + 1, sizeof(Group *)));
    size_t count = list_inversions(predicted, inversions);
    for (size_t i = 0; i < count; i++) {
        json_t *event = group_example(inversions[i]);
        complain("inversion %zu of %zu, at %s%s", i + 1, count, prediction_in_words(event),
                 is_confirmed(session, event) ? ", is confirmed already" : "");
        try_to_confirm(session, event);
        json_decref(event);
    }
    int64_t missed = 0;
    const char *runs = counted(session->runs, "run", "runs");
    for (size_t i = 0; i < count; i++) {
        json_t *event = group_example(inversions[i]);
        if (!is_confirmed(session, event)) {
            if (missed++ == 0) fputc('\n', stderr);
            tell(session, inversions[i], scratch("Not reproduced in %s", runs),
                 "Threads were paused at these places, and never met there. Something may keep "
                 "them apart, but this is no proof.");
        }
        json_decref(event);
    }
    free((void *)inversions);
    return missed;
}

static void sum_up(const Session *session, const Findings *predicted, const Trial *first,
                   int64_t missed) {
    int64_t confirmed = (int64_t)json_object_size(session->confirmed), hidden = 0, limits = 0;
    for (size_t i = 0; i < KIND_COUNT; i++) {
        hidden += predicted->hidden[i];
        if (equal(kinds[i].event, "limit")) limits += predicted->totals[i];
    }
    const char *text = confirmed || missed
                           ? scratch("%s confirmed.", counted(confirmed, "deadlock", "deadlocks"))
                           : "No inversion was predicted.";
    if (missed)
        text =
            scratch("%s %s not reproduced in %s.", text, counted(missed, "inversion", "inversions"),
                    counted(session->runs, "run", "runs"));
    if (hidden) text = scratch("%s %s suppressed.", text, counted(hidden, "finding", "findings"));
    const char *outcome =
        limits ? "reached a limit of the library" : outcome_of(first, predicted, NULL);
    if (!equal(outcome, "finished"))
        text = scratch("%s The first run %s, so there may be orders that it did not see.", text,
                       outcome);
    fflush(stderr);
    put_wrapped(stdout, text, 0, 0, session->output.width);
    putchar('\n');
    if (fflush(stdout) != 0) fail("cannot write the results: %s", strerror(errno));
}

static void check_paths(const Session *session) {
    struct stat status;
    if (stat(session->input, &status) != 0)
        fail("cannot read %s: %s", session->input, strerror(errno));
    if (!S_ISREG(status.st_mode) && !S_ISCHR(status.st_mode))
        fail("--input %s is not a file that every run can read from the start", session->input);
    if (access(scratch("%s/.", session->directory), W_OK) != 0 || !*session->directory)
        fail("cannot write schedules in %s: %s; name a directory with --schedules",
             session->directory, strerror(*session->directory ? errno : ENOENT));
}

static void set_environment(const Session *session, const char *library) {
    preload_set(library);
    set(SETTING_MODE, "inherit");
    set(SETTING_ON_DEADLOCK, "abort");
    set(SETTING_AVOID, "0");
    set(SETTING_TRACE, session->trace);
    set(SETTING_TRACE_LEVEL, "problems");
    set(SETTING_RECORD, workspace_path(RECORDING));
    set(SETTING_REPLAY, "none");
    set(SETTING_CHECK_ORDER, "1");
    unsetenv(CONFIRM_VARIABLE);
    unsetenv(MAILBOX_VARIABLE);
}

int command_confirm(const Arguments *arguments) {
    int error_status = argument_number(arguments, OPTION_CONFIRMED_EXITCODE, 1, 255);
    Session session = {.input = argument_text(arguments, OPTION_INPUT),
                       .directory = argument_text(arguments, OPTION_SCHEDULES),
                       .timeout = argument_value(arguments, OPTION_CONFIRM_TIMEOUT, VALUE_DURATION),
                       .runs = argument_number(arguments, OPTION_CONFIRM_RUNS, 1, 100000)};
    if (session.timeout == 0) fail("--timeout must be longer than 0");
    check_paths(&session);
    const char *library = preload_find(arguments->values[OPTION_LIBRARY]);
    session.program = program_find(arguments->operands, library);
    if (session.program.obstacle) fail("%s", session.program.obstacle);
    session.trace = workspace_path("trace.jsonl");
    session.output = output_to(stdout, arguments->values[OPTION_FULL_STACKS]);
    session.confirmed = must(json_object());
    set_environment(&session, library);
    arguments_configure_symbols(arguments);

    Findings predicted;
    fputs("inherit: predicting: the first run ", stderr);
    Trial first = run_once(&session, session.timeout, NULL, &predicted);
    /* The two sides of an inversion are no further apart than the run is long. */
    session.pause = LEAST_PAUSE + (first.nanoseconds < MOST_PAUSE ? first.nanoseconds : MOST_PAUSE);
    set(SETTING_CHECK_ORDER, "0");
    sum_up(&session, &predicted, &first, try_each(&session, &predicted));

    int status = json_object_size(session.confirmed) ? error_status : 0;
    findings_free(&predicted);
    json_decref(session.confirmed);
    json_decref(session.output.caveats);
    return status;
}
