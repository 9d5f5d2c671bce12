#include "commands/commentary.h"

#include "findings/totals.h"
#include "formats/rules.h"
#include "util/text.h"

#include <string.h>

static void tell_in_full(Commentary *commentary, Group *group) {
    if (commentary->output.number == 0) fputc('\n', stderr);
    output_group(&commentary->output, &text_format, group);
    group->told = true;
    fflush(stderr);
}

static void tell_wait(const Group *group, const char *opening, const char *ending) {
    json_t *story = story_of(group);
    const json_t *threads = json_object_get(story, "threads"), *first = json_array_get(threads, 0);
    const json_t *wanted = json_object_get(first, "wants");
    complain("%s %s has waited %s%s%s behind %s%s", opening, thread_in_words(first),
             duration_in_words(group->longest_wait), wanted ? " for " : "",
             get_text(wanted, "name"),
             thread_in_words(json_array_get(threads, json_array_size(threads) - 1)), ending);
    json_decref(story);
}

static bool has_no_suspected_cause(const Group *group) {
    if (!equal(group->kind->event, "stall")) return false;
    json_t *event = group_example(group);
    bool running = equal(get_text(event, "reason"), "running");
    json_decref(event);
    return running;
}

/* A healthy program has notes, and may have long waits. Neither must bury a deadlock. */
static void on_new(void *context, Group *group) {
    Commentary *commentary = context;
    bool is_note = group->kind->severity == SEVERITY_NOTE && !equal(group->kind->event, "threads");
    if (group->told) return;
    if (is_note && !commentary->arguments->values[OPTION_NOTES]) {
        if (!equal(group->kind->event, "stall") || commentary->told_of_idle) return;
        commentary->told_of_idle = true;
        tell_wait(group, "note:", ", which is idle");
    } else if (!is_note && !group->goes_on && has_no_suspected_cause(group)) {
        tell_wait(group, "stall:", "");
    } else {
        tell_in_full(commentary, group);
    }
}

void commentary_start(Commentary *commentary, const Arguments *arguments, Findings *findings) {
    *commentary = (Commentary){.arguments = arguments,
                               .output = output_to(stderr, arguments->values[OPTION_FULL_STACKS]),
                               .top = argument_number(arguments, OPTION_TOP, 1, MOST_RANKED)};
    findings->on_new = on_new;
    findings->context = commentary;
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

static void sum_up(const Commentary *commentary, const Findings *findings, const char *trace) {
    const char *problems = problems_in_words(findings), *notes = notes_in_words(findings);
    const char *argument = trace ? report_argument(trace) : NULL;
    if (*notes && argument && !commentary->arguments->values[OPTION_NOTES])
        complain("notes: %s (inherit report --notes%s)", notes, argument);
    else if (*notes)
        complain("notes: %s", notes);
    if (*problems && argument)
        complain("%s. For the whole report: inherit report%s", problems, argument);
    else if (*problems)
        complain("%s", problems);
    if (suppressed_count(findings) > 0) complain("%s", suppressed_in_words(findings));
    if (findings->lost > 0)
        complain("%s could not be written to the trace", counted(findings->lost, "line", "lines"));
}

void commentary_finish(Commentary *commentary, Findings *findings, const char *trace) {
    Output *output = &commentary->output;
    const char *rules = commentary->arguments->values[OPTION_GEN_SUPPRESSIONS];
    for (Group *group = findings->groups; group; group = group->hh.next)
        if (group->fate >= FATE_NEVER_ENDED && !group->told) tell_in_full(commentary, group);
    output->profile = ranking_profile(&findings->ranking, commentary->top);
    if (output->profile) fputc('\n', stderr);
    text_profile(output);
    if (rules && equal(rules, "-")) rules_write(findings, stderr);
    fflush(stderr);
    sum_up(commentary, findings, trace);
    if (rules && !equal(rules, "-")) rules_append(findings, rules);
    json_decref(output->caveats);
    json_decref(output->profile);
}
