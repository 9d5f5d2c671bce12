#include "commands/commentary.h"

#include "findings/totals.h"
#include "formats/rules.h"
#include "symbols/symbols.h"
#include "util/text.h"

#include <inttypes.h>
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

/* For a stall with no suspected cause, a scratch name for its pair of places: where the wait is,
 * and where the lock was taken. Else NULL. */
static const char *places_of_plain_stall(const Group *group) {
    if (!equal(group->kind->event, "stall")) return NULL;
    json_t *event = group_example(group);
    const json_t *chain = json_object_get(event, "chain"), *waiter = json_array_get(chain, 0);
    const json_t *stack = json_object_get(waiter, "stack");
    uint64_t hash =
        symbols_hash(HASH_START, event, stack ? stack : json_object_get(waiter, "waits_at"), 2);
    hash = symbols_hash(hash, event, json_object_get(json_array_get(chain, 1), "taken_at"), 1);
    bool plain = equal(get_text(event, "reason"), "running");
    json_decref(event);
    return plain ? scratch("%" PRIx64, hash) : NULL;
}

/* Threads that have been parked behind an idle one are as harmless when it has work to do. */
static void tell_plain_stall(Commentary *commentary, Group *group, const char *places) {
    const json_t *parks = json_object_get(commentary->stalls, places);
    if (json_is_true(parks)) return;
    if (group->goes_on)
        tell_in_full(commentary, group);
    else if (!parks)
        tell_wait(group, "stall:", "");
    json_object_set_new(commentary->stalls, places, json_false());
}

/* A healthy program has notes, and may have long waits. Neither must bury a deadlock. */
static void on_new(void *context, Group *group) {
    Commentary *commentary = context;
    bool is_note = group->kind->severity == SEVERITY_NOTE && !equal(group->kind->event, "threads");
    if (group->told) return;
    const char *places = places_of_plain_stall(group);
    if (is_note && !commentary->arguments->values[OPTION_NOTES]) {
        if (!places) return;
        json_object_set_new(commentary->stalls, places, json_true());
        if (!commentary->told_of_idle) tell_wait(group, "note:", ", which is idle");
        commentary->told_of_idle = true;
    } else if (!is_note && places) {
        tell_plain_stall(commentary, group, places);
    } else {
        tell_in_full(commentary, group);
    }
}

void commentary_start(Commentary *commentary, const Arguments *arguments, Findings *findings) {
    *commentary = (Commentary){.arguments = arguments,
                               .stalls = must(json_object()),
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

static void sum_up(const Findings *findings, const char *trace) {
    const char *totals = totals_in_words(findings->totals, findings->at_least);
    const char *argument = trace ? report_argument(trace) : NULL;
    const char *gates = gates_in_words(&findings->gates);
    if (*gates) complain("avoidance: %s", gates);
    if (*problems_in_words(findings))
        complain("%s%s", totals,
                 argument ? scratch(". For the whole report: inherit report%s", argument) : "");
    else if (*totals)
        complain("notes: %s%s", totals,
                 argument ? scratch(" (inherit report --notes%s)", argument) : "");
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
    sum_up(findings, trace);
    if (rules && !equal(rules, "-")) rules_append(findings, rules);
    json_decref(commentary->stalls);
    json_decref(output->caveats);
    json_decref(output->profile);
}
