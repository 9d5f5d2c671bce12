/* inherit report */
#include "commands/report.h"

#include "findings/suppressions.h"
#include "findings/totals.h"
#include "formats/format.h"
#include "formats/rules.h"
#include "formats/timeline.h"
#include "input/input.h"
#include "util/text.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define ONE_LINE 80

/* In the order of --format's choices. The timeline shows calls, not stories. */
static const Format *const formats[] = {&text_format, &json_format,  &dot_format,
                                        &html_format, &sarif_format, NULL};

typedef struct {
    const Arguments *arguments;
    const Format *format;
    const char *destination; /* or NULL for standard output */
    int error_status, top;
    bool with_notes;
    Findings findings;
    Timeline *timeline; /* or NULL */
    InputTotals input;
} Report;

static void take(void *context, json_t *event) {
    Report *report = context;
    findings_sink(&report->findings).take(&report->findings, event);
    if (report->timeline && !equal(get_text(event, "event"), "damaged") &&
        !suppressions_match(event))
        timeline_sink(report->timeline).take(report->timeline, event);
}

static void add_suppressions(const Findings *findings, json_t *summary) {
    json_t *rules = suppressions_rules(), *rule;
    if (!rules) return;
    set_text(summary, "text",
             scratch("%s %s.", get_text(summary, "text"), suppressed_in_words(findings)));
    set_number(summary, "suppressed", suppressed_count(findings));
    json_object_set_new(summary, "suppressed_totals", totals_as_json(findings->hidden));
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

static bool is_shown(const Report *report, const Group *group) {
    return report->with_notes || group->kind->severity != SEVERITY_NOTE;
}

static const char *folded_in_words(const Findings *findings, int64_t groups) {
    const char *notes = counted(groups, "note", "notes");
    const char *words = scratch("%s, shown by --notes: %s.", notes, notes_in_words(findings));
    return strlen(words) <= ONE_LINE ? words : scratch("%s, shown by --notes.", notes);
}

static json_t *summarise(const Report *report, const char *source) {
    const Findings *findings = &report->findings;
    const char *totals = report->with_notes ? totals_in_words(findings->totals, findings->at_least)
                                            : problems_in_words(findings);
    int64_t shown = 0, folded = 0;
    for (const Group *group = findings->groups; group; group = group->hh.next)
        ++*(is_shown(report, group) ? &shown : &folded);
    json_t *summary = must(json_object());
    set_text(summary, "text",
             scratch("%s. %s",
                     *totals  ? scratch("%s: %s", counted(shown, "finding", "findings"), totals)
                     : folded ? "No findings but notes"
                              : "No findings",
                     source));
    if (folded) set_text(summary, "folded", folded_in_words(findings, folded));
    set_number(summary, "traces", report->input.files);
    set_number(summary, "events", report->input.events);
    set_number(summary, "skipped_lines", report->input.skipped);
    json_object_set_new(summary, "totals", totals_as_json(findings->totals));
    add_suppressions(findings, summary);
    totals_add_caveats(findings, summary);
    return summary;
}

static void write_stories(Report *report, FILE *file, const char *source) {
    const Format *format = report->format;
    Output output = output_to(file, report->arguments->values[OPTION_FULL_STACKS]);
    output.profile = ranking_profile(&report->findings.ranking, report->top);
    json_t *summary = summarise(report, source);
    output.rules = gates_stories(&report->findings.gates);
    if (format->begin) format->begin(&output, summary);
    for (const Group *group = report->findings.groups; group; group = group->hh.next)
        if (is_shown(report, group)) output_group(&output, format, group);
    if (format == &text_format || format == &html_format) output_rules(&output, format);
    format->end(&output, summary);
    json_decref(summary);
    json_decref(output.caveats);
    json_decref(output.profile);
    json_decref(output.rules);
}

static void write_timeline(const Report *report, FILE *file) {
    if (!timeline_has_calls(report->timeline))
        complain("the trace has no calls, so the timeline shows findings only; record them with "
                 "`inherit run --trace-level calls`");
    if (report->input.skipped > 0)
        complain("skipped %s", counted(report->input.skipped, "line", "lines"));
    timeline_write(report->timeline, file);
}

static void write_report(Report *report, const char *source) {
    const char *rules = report->arguments->values[OPTION_GEN_SUPPRESSIONS];
    FILE *file = report->destination ? fopen(report->destination, "we") : stdout;
    if (!file) fail("cannot write %s: %s", report->destination, strerror(errno));
    findings_sort(&report->findings);
    if (rules && equal(rules, "-"))
        rules_write(&report->findings, file);
    else if (report->format)
        write_stories(report, file, source);
    else
        write_timeline(report, file);
    bool failed = ferror(file);
    if (fclose(file) != 0 || failed) fail("cannot write the report: %s", strerror(errno));
    if (rules && !equal(rules, "-")) rules_append(&report->findings, rules);
}

static Report report_start(const Arguments *arguments) {
    const Format *format = formats[argument_value(arguments, OPTION_FORMAT, VALUE_CHOICE)];
    const char *destination = arguments->values[OPTION_OUTPUT];
    return (Report){.arguments = arguments,
                    .format = format,
                    .destination = destination && equal(destination, "-") ? NULL : destination,
                    .error_status = argument_number(arguments, OPTION_ERROR_EXITCODE, 1, 255),
                    .top = argument_number(arguments, OPTION_TOP, 1, MOST_RANKED),
                    .with_notes = arguments->values[OPTION_NOTES] || format == &json_format,
                    .findings.totals_only = !format && !arguments->values[OPTION_GEN_SUPPRESSIONS],
                    .timeline = format ? NULL : timeline_new()};
}

/* Writes nothing if `source` is NULL. Returns the exit status. */
static int report_finish(Report *report, const char *source) {
    findings_finish(&report->findings);
    if (source) write_report(report, source);
    int status = findings_have_error(&report->findings) ? report->error_status : 0;
    findings_free(&report->findings);
    if (report->timeline) timeline_free(report->timeline);
    return status;
}

int report_events(const Arguments *arguments, const json_t *events, const char *source) {
    Report report = report_start(arguments);
    report.with_notes = true;
    report.input.events = (int64_t)json_array_size(events);
    for (size_t i = 0; i < json_array_size(events); i++) take(&report, json_array_get(events, i));
    return report_finish(&report, source);
}

static void refuse_to_overwrite(const char *flag, const char *output, const char *trace) {
    struct stat to, from;
    if (output && stat(output, &to) == 0 && S_ISREG(to.st_mode) &&
        (equal(trace, "-") ? fstat(STDIN_FILENO, &from) : stat(trace, &from)) == 0 &&
        to.st_dev == from.st_dev && to.st_ino == from.st_ino)
        fail("--%s %s would overwrite the trace", flag, output);
}

static bool is_missing(const char *path) {
    return !equal(path, "-") && access(path, F_OK) != 0 && errno == ENOENT;
}

/* NULL if there is nothing to report on, because every file was refused. */
static const char *input_in_words(const InputTotals *input, const char *missing) {
    if (input->files == 0)
        return missing ? scratch("There is no %s, as after a clean run.", missing) : NULL;
    return scratch("Read %s from %s; skipped %s.", counted(input->events, "event", "events"),
                   counted(input->files, "trace", "traces"),
                   counted(input->skipped, "line", "lines"));
}

int command_report(const Arguments *arguments) {
    Report report = report_start(arguments);
    char *fallback[] = {scratch("%s", setting_table[SETTING_TRACE].fallback), NULL};
    char **paths = *arguments->operands ? arguments->operands : fallback;
    bool may_be_missing = paths == fallback || arguments->values[OPTION_ALLOW_MISSING];
    for (char **path = paths; *path; path++) {
        refuse_to_overwrite("output", report.destination, *path);
        refuse_to_overwrite("gen-suppressions", arguments->values[OPTION_GEN_SUPPRESSIONS], *path);
    }
    arguments_configure_symbols(arguments);

    Sink sink = {.take = take, .context = &report, .wants_calls = !report.format};
    const char *missing = NULL;
    bool complete = true;
    for (char **path = paths; *path; path++) {
        if (may_be_missing && is_missing(*path))
            missing = *path;
        else
            complete &=
                input_read(*path, sink, arguments->values[OPTION_ALLOW_MISSING], &report.input);
    }
    int status = report_finish(&report, input_in_words(&report.input, complete ? missing : NULL));
    return complete ? status : failure_status;
}
