#include "tools/schedule/divergence.h"

#include <string.h>

#include "base/arena.h"
#include "base/settings.h"
#include "tools/schedule/cast.h"
#include "tools/schedule/turn.h"
#include "trace/event.h"

enum { LONGEST_NAME = 96, LONGEST_REASON = 256 };

typedef struct {
    const char *what;
    const Role *role; /* NULL for a stranger */
    uint64_t event;
    Site site;
} Divergence;

/* As "main.2.1:17". It is built from the end, and loses its start if it is too long. */
static const char *name_event(char buffer[LONGEST_NAME], const Role *role, uint64_t event) {
    char digits[DIGITS_SIZE], *at = buffer + LONGEST_NAME - 1;
    *at = '\0';
    for (char separator = ':';; separator = '.') {
        const char *number = format_number(digits, event, 10);
        at -= strlen(number);
        memcpy(at, number, strlen(number));
        *--at = separator;
        if (!role->parent || role->number == MAIN_THREAD || at < buffer + 2 * DIGITS_SIZE) break;
        event = role->ordinal;
        role = role->parent;
    }
    const char *root = role->number == MAIN_THREAD ? "main" : role->number ? "." : "other";
    return memcpy(at - strlen(root), root, strlen(root));
}

static void line_recorded_site(Line *line, const Role *role) {
    const Record *site = script_site(load_relaxed(role->cue_site));
    char *text = site && site->length ? arena_try(site->length + 1) : NULL;
    if (!text) return;
    line_string(line, "recorded_site", memcpy(text, site->text, site->length));
    arena_give(text, site->length + 1);
}

static void report(const Divergence *divergence, const char *const *parts) {
    char buffer[LONGEST_NAME], reason[LONGEST_REASON] = "", *end = reason;
    const Role *role = divergence->role;
    const char *name = role ? name_event(buffer, role, divergence->event) : NULL;
    while (*parts) end = stpcpy(end, *parts++); /* all of them are ours, and short */
    WARN("the replay of ", cast.self.name, " diverged", name ? " at " : "", name ? name : "", ": ",
         reason, "; it runs free from here");
    Event event;
    if (!event_begin_finding(&event, EVENT_DIVERGENCE, 0)) return;
    line_string(&event.line, "what", divergence->what);
    line_string(&event.line, "reason", reason);
    line_number(&event.line, "process", cast.process);
    if (name) line_string(&event.line, "at", name);
    line_site(&event.line, "site", divergence->site);
    if (role) line_recorded_site(&event.line, role);
    event_end(&event);
}

#define REPORT(what, role, event, site, ...) \
    report(&(Divergence){what, role, event, site}, (const char *const[]){__VA_ARGS__, NULL})

void divergence_report_call(const Role *role, Verb verb, Site site) {
    uint64_t event = role_done(role) + 1;
    const char *wanted = verb_name(role->cue.verb);
    if (verb == role->cue.verb)
        REPORT("site", role, event, site, "the program calls ", wanted,
               " from another place than the schedule has");
    else if (verb_deed(verb) == DEED_END || verb_deed(verb) == DEED_EXIT)
        REPORT("ended", role, event, site,
               verb_deed(verb) == DEED_END ? "the thread" : "the process",
               " ends where the schedule has ", wanted);
    else
        REPORT("call", role, event, site, "the program calls ", verb_name(verb),
               " where the schedule has ", wanted);
}

void divergence_report_result(const Role *role, Result result, Site site) {
    REPORT("result", role, role_done(role) + 1, site, "the result of ", verb_name(role->cue.verb),
           " is ", result_name(result), " where the schedule has ", result_name(role->cue.result));
}

void divergence_report_stranger(Site site) {
    REPORT("stranger", NULL, 0, site, "the schedule has no such ",
           cast.process ? "thread" : "process");
}

/* One that is holding up the end, and preferably not waiting itself. */
static const Role *find_unfinished(const Role *otherwise) {
    for (const Role *role = script.roles + 1; role < script.roles + script.role_count; role++) {
        if (role_is_over(role)) continue;
        otherwise = role;
        if (!load_relaxed(role->awaits) && verb_deed(load_relaxed(role->cue_verb)) != DEED_JOIN)
            break;
    }
    return otherwise;
}

Blockage divergence_find_blockage(const Role *waiter) {
    const Role *role = waiter, *next;
    uint32_t steps = 0;
    for (; steps < script.role_count && (next = load_relaxed(role->awaits)); steps++)
        role = next == script.roles ? find_unfinished(role) : next;
    return (Blockage){role, role_done(role) + 1, steps == script.role_count};
}

void divergence_report_blockage(const Blockage *blockage, int64_t waited) {
    const Role *role = blockage->role;
    char digits[DIGITS_SIZE];
    const char *cause = blockage->circular            ? "it waits for an event that waits for it"
                        : load_relaxed(role->started) ? "its thread has not got there"
                                                      : "its thread has not been started";
    REPORT("stuck", role, blockage->event, NULL, "nothing has moved for ",
           format_number(digits, (uint64_t)(waited / SECOND), 10), " s; the schedule needs this ",
           verb_deed(load_relaxed(role->cue_verb)) == DEED_ANY
               ? "event"
               : verb_name(load_relaxed(role->cue_verb)),
           " next, but ", cause);
}
