/* inherit report */
#include "commands/arguments.h"
#include "findings/suppressions.h"
#include "formats/format.h"
#include "formats/timeline.h"
#include "input/input.h"
#include "util/text.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* In the order of --format's choices. The timeline shows calls, not stories. */
static const Format *const formats[] = {&text_format, &json_format, &dot_format, &html_format,
                                        NULL};

typedef struct {
    Findings findings;
    Timeline *timeline; /* or NULL */
    InputTotals input;
} Report;

static void take(void *context, json_t *event) {
    Report *report = context;
    findings_sink(&report->findings).take(&report->findings, event);
    if (report->timeline && !suppressions_match(event))
        timeline_sink(report->timeline).take(report->timeline, event);
}

static void add_suppressions(const Findings *findings, json_t *summary) {
    json_t *rules = suppressions_rules(), *rule;
    if (!rules) return;
    set_text(summary, "text",
             scratch("%s %s.", get_text(summary, "text"), suppressed_in_words(findings)));
    set_number(summary, "suppressed", findings->suppressed);
    json_object_set(summary, "suppressions", rules);
    size_t i;
    json_array_foreach (rules, i, rule) {
        if (get_number(rule, "hid") > 0)
            append_once(summary, "caveats",
                        scratch("%s (%s, line %" PRId64 ") hid %" PRId64 ".",
                                get_text(rule, "rule"), get_text(rule, "file"),
                                get_number(rule, "line"), get_number(rule, "hid")));
    }
}

static json_t *summarise(const Report *report) {
    const char *totals = totals_in_words(report->findings.totals);
    int64_t groups = HASH_COUNT(report->findings.groups);
    json_t *summary = must(json_object());
    set_text(summary, "text",
             scratch("%s. Read %s from %s; skipped %s.",
                     *totals ? scratch("%s: %s", counted(groups, "finding", "findings"), totals)
                             : "No findings",
                     counted(report->input.events, "event", "events"),
                     counted(report->input.files, "trace", "traces"),
                     counted(report->input.skipped, "line", "lines")));
    set_number(summary, "traces", report->input.files);
    set_number(summary, "events", report->input.events);
    set_number(summary, "skipped_lines", report->input.skipped);
    json_object_set_new(summary, "totals", totals_as_json(report->findings.totals));
    add_suppressions(&report->findings, summary);
    findings_add_caveats(&report->findings, summary);
    return summary;
}

static void write_stories(Report *report, const Format *format, Output output, int top) {
    output.profile = ranking_profile(&report->findings.ranking, top);
    json_t *summary = summarise(report);
    findings_sort(&report->findings);
    if (format->begin) format->begin(&output, summary);
    for (const Group *group = report->findings.groups; group; group = group->hh.next)
        output_group(&output, format, group);
    format->end(&output, summary);
    json_decref(summary);
    json_decref(output.caveats);
    json_decref(output.profile);
}

static void write_timeline(const Report *report, FILE *file) {
    if (!timeline_has_calls(report->timeline))
        complain("the trace has no calls, so the timeline shows findings only; record them with "
                 "`inherit run --trace-level calls`");
    if (report->input.skipped > 0)
        complain("skipped %s", counted(report->input.skipped, "line", "lines"));
    timeline_write(report->timeline, file);
}

static void refuse_to_overwrite(const char *output, const char *trace) {
    struct stat to, from;
    if (output && stat(output, &to) == 0 && S_ISREG(to.st_mode) &&
        (equal(trace, "-") ? fstat(STDIN_FILENO, &from) : stat(trace, &from)) == 0 &&
        to.st_dev == from.st_dev && to.st_ino == from.st_ino)
        fail("--output %s would overwrite the trace", output);
}

int command_report(const Arguments *arguments) {
    const Format *format = formats[argument_value(arguments, OPTION_FORMAT, VALUE_CHOICE)];
    int error_status = argument_number(arguments, OPTION_ERROR_EXITCODE, 1, 255);
    int top = argument_number(arguments, OPTION_TOP, 1, MOST_RANKED);
    const char *destination = arguments->values[OPTION_OUTPUT];
    if (destination && equal(destination, "-")) destination = NULL;
    char *fallback[] = {scratch("%s", setting_table[SETTING_TRACE].fallback), NULL};
    char **paths = *arguments->operands ? arguments->operands : fallback;
    if (paths == fallback && access(*paths, F_OK) != 0)
        fail("there is no %s here (a run with nothing to report writes none); name a trace, or - "
             "for standard input",
             *paths);
    for (char **path = paths; *path; path++) refuse_to_overwrite(destination, *path);
    arguments_configure_symbols(arguments);

    Report report = {.findings.totals_only = !format, .timeline = format ? NULL : timeline_new()};
    Sink sink = {.take = take, .context = &report, .wants_calls = !format};
    bool complete = true;
    for (char **path = paths; *path; path++) complete &= input_read(*path, sink, &report.input);

    if (report.input.files > 0) {
        FILE *file = destination ? fopen(destination, "we") : stdout;
        if (!file) fail("cannot write %s: %s", destination, strerror(errno));
        if (format)
            write_stories(&report, format, output_to(file, arguments->values[OPTION_FULL_STACKS]),
                          top);
        else
            write_timeline(&report, file);
        bool failed = ferror(file);
        if (fclose(file) != 0 || failed) fail("cannot write the report: %s", strerror(errno));
    }
    int status = findings_have_error(&report.findings) ? error_status : 0;
    findings_free(&report.findings);
    if (report.timeline) timeline_free(report.timeline);
    return complete ? status : failure_status;
}
