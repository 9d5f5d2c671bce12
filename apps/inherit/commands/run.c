/* inherit run */
#include "commands/arguments.h"
#include "formats/format.h"
#include "input/follower.h"
#include "launch/child.h"
#include "launch/destination.h"
#include "launch/preload.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define POLL_MILLISECONDS 50
/* Large programs have hundreds of harmless ones, which would bury a deadlock. */
#define MOST_NOTES_SHOWN 3

typedef struct {
    Output output;
    int64_t notes;
} Watcher;

static void show(void *context, const Group *group) {
    Watcher *watcher = context;
    if (group->kind->severity == SEVERITY_NOTE && ++watcher->notes > MOST_NOTES_SHOWN) return;
    if (watcher->output.number == 0) fputc('\n', stderr);
    output_group(&watcher->output, &text_format, group);
    fflush(stderr);
}

/* The argument that makes `inherit report` read the trace, as a shell would need it. */
static const char *report_argument(const char *name) {
    if (equal(name, setting_table[SETTING_TRACE].fallback)) return "";
    const char *word = " ";
    for (; *name; name++) {
        bool is_pid = starts_with(name, "%p"), special = strchr(" \t'\"\\$`&;|<>()*?[#~!{", *name);
        word = scratch("%s%s%c", word, special ? "\\" : "", is_pid ? '*' : *name);
        name += is_pid;
    }
    return word;
}

static void sum_up(const Findings *findings, const Watcher *watcher, const char *trace) {
    const char *totals = totals_in_words(findings->totals), *hidden = "";
    if (watcher->notes > MOST_NOTES_SHOWN)
        hidden = scratch(" (%s not shown)", counted(watcher->notes - MOST_NOTES_SHOWN,
                                                    "minor finding", "minor findings"));
    if (*totals && trace)
        complain("%s%s. For the whole report: inherit report%s", totals, hidden,
                 report_argument(trace));
    else if (*totals)
        complain("%s%s", totals, hidden);
    if (findings->suppressed > 0) complain("%s", suppressed_in_words(findings));
    if (findings->lost > 0)
        complain("%s could not be written to the trace", counted(findings->lost, "line", "lines"));
}

static void refuse_blind_check(int error_status) {
    if (error_status) fail("not running the program, since --error-exitcode could miss a deadlock");
}

int command_run(const Arguments *arguments) {
    int error_status = argument_number(arguments, OPTION_ERROR_EXITCODE, 1, 255);
    int top = argument_number(arguments, OPTION_TOP, 1, MOST_RANKED);
    const char *library = preload_find(arguments->values[OPTION_LIBRARY]);
    Program program = program_find(arguments->operands, library);
    if (program.obstacle) {
        complain("%s", program.obstacle);
        refuse_blind_check(error_status);
        complain("running it anyway; its deadlocks will be neither seen nor resolved");
    }
    preload_set(program.foreign ? NULL : library);
    Destination trace = destination_choose();
    if (destination_is_full(&trace)) {
        complain("%s is full, so findings may be lost; move it away or raise --trace-limit",
                 trace.name);
        refuse_blind_check(error_status);
    }
    setenv(setting_table[SETTING_TRACE].variable, trace.path, 1);

    Watcher watcher = {output_to(stderr, arguments->values[OPTION_FULL_STACKS]), 0};
    Findings findings = {.on_new = show, .context = &watcher};
    Follower follower = {trace.path, findings_sink(&findings), trace.copy_to, NULL};
    follower_skip_existing(&follower);
    child_start(&program);
    arguments_configure_symbols(arguments);
    int status;
    while (!child_wait(POLL_MILLISECONDS, &status)) follower_poll(&follower);
    follower_finish(&follower);

    struct stat file;
    if (trace.drop_if_empty && stat(trace.path, &file) == 0 && file.st_size == 0)
        unlink(trace.path);
    watcher.output.profile = ranking_profile(&findings.ranking, top);
    if (watcher.output.profile) fputc('\n', stderr);
    text_profile(&watcher.output);
    fflush(stderr);
    sum_up(&findings, &watcher, trace.name);
    bool failed = error_status && findings_have_error(&findings);
    findings_free(&findings);
    json_decref(watcher.output.caveats);
    json_decref(watcher.output.profile);
    if (failed) return error_status;
    if (WIFSIGNALED(status)) die_by_signal(WTERMSIG(status));
    return WEXITSTATUS(status);
}
