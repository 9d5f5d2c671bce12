/* From text to a schedule. */
#include "schedule/schedule.h"

#include "util/text.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#define SPACES " \t\r\v\f"
#define LAST_EVENT (UINT64_C(1) << 40)
#define LONGEST_LINE 65536

typedef struct {
    const char *path;
    uint32_t line;
    char *rest; /* of the line */
    bool has_heading;
    Schedule schedule;
    uint32_t actor; /* whose events are being listed, or 0 */
    json_t *known;  /* the places of actors, sites and objects, by process and name */
} Parser;

static PRINTF_LIKE(2) _Noreturn void reject(const Parser *parser, const char *pattern, ...) {
    char reason[512];
    va_list arguments;
    va_start(arguments, pattern);
    /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): misfires after another file */
    vsnprintf(reason, sizeof reason, pattern, arguments);
    va_end(arguments);
    fail("%s, line %" PRIu32 ": %s", parser->path, parser->line, reason);
}

static char *next_word(Parser *parser) {
    return strtok_r(NULL, SPACES, &parser->rest);
}

static char *need_word(Parser *parser, const char *what) {
    char *word = next_word(parser);
    if (!word) reject(parser, "%s is missing", what);
    return word;
}

static void need_end(Parser *parser) {
    const char *word = next_word(parser);
    if (word) reject(parser, "\"%s\" is not expected here", shortened(word, 80));
}

static uint64_t number_in(const Parser *parser, const char *word, uint64_t least, uint64_t most) {
    char *end;
    errno = 0;
    uint64_t number = strtoull(word, &end, starts_with(word, "0x") ? 16 : 10);
    if (!isdigit((unsigned char)*word) || *end || errno || number < least || number > most)
        reject(parser, "\"%s\" is not a number from %" PRIu64 " to %" PRIu64, shortened(word, 80),
               least, most);
    return number;
}

static uint32_t count_in(const Parser *parser, const char *word, uint32_t least) {
    return (uint32_t)number_in(parser, word, least, UINT32_MAX);
}

/* The value if `word` is "key=value"; otherwise NULL. */
static char *value_of(char *word, const char *key) {
    return starts_with(word, key) && word[strlen(key)] == '=' ? word + strlen(key) + 1 : NULL;
}

static Process *current(Parser *parser) {
    Schedule *schedule = &parser->schedule;
    if (schedule->processes.count == 0) schedule_add_process(schedule, 1);
    return &schedule->processes.items[schedule->processes.count - 1];
}

/* The place that `key` has in the process, which becomes `next` if it has none yet. */
static uint32_t place_of(Parser *parser, const Process *process, const char *key, size_t next) {
    key = scratch("%" PRIu32 " %s", process->number, key);
    if (!json_object_get(parser->known, key))
        json_object_set_new_nocheck(parser->known, key, json_integer((json_int_t)next));
    return (uint32_t)get_number(parser->known, key);
}

static uint32_t actor_named(Parser *parser, Process *process, char *name) {
    const char *whole = shortened(name, 80), *root = strsep(&name, ".");
    if (!equal(root, "main") && !equal(root, "other"))
        reject(parser, "\"%s\" is not a thread, such as main or main.2.1", whole);
    uint32_t actor = equal(root, "main") ? MAIN_THREAD : 0;
    while (name) {
        uint32_t ordinal = count_in(parser, strsep(&name, "."), 1), parent = actor;
        actor = place_of(parser, process, scratch("%" PRIu32 ".%" PRIu32, parent, ordinal),
                         process->actors.count);
        if (actor >= MOST_THREADS) reject(parser, "there are too many threads");
        if (actor == process->actors.count)
            *APPEND(process->actors) = (Actor){parent, ordinal, .exists = true};
    }
    return actor;
}

static EventName event_named(Parser *parser, Process *process, char *word) {
    char *colon = strchr(word, ':');
    if (!colon) reject(parser, "\"%s\" is not an event, such as main.2:17", shortened(word, 80));
    *colon = '\0';
    return (EventName){actor_named(parser, process, word),
                       number_in(parser, colon + 1, 0, LAST_EVENT)};
}

static uint32_t object_named(Parser *parser, const char *word) {
    Process *process = current(parser);
    uint32_t place = place_of(parser, process, scratch("object %s", word), process->objects.count);
    if (place == process->objects.count) APPEND(process->objects)->word = must(strdup(word));
    return place;
}

static uint32_t site_named(Parser *parser, const char *word) {
    Process *process = current(parser);
    const char *offset = strrchr(word, '+');
    if (!offset) reject(parser, "\"%s\" is not a site, such as bank+0x11c9", shortened(word, 80));
    uint32_t mark = number_in(parser, offset + 1, 0, UINT64_MAX) & SITE_MARK_MASK;
    uint32_t place = place_of(parser, process, scratch("site %s", word), process->sites.count);
    if (place == process->sites.count)
        *APPEND(process->sites) = (Label){.word = must(strdup(word)), .mark = mark};
    return place;
}

static void set_program(const Parser *parser, ProcessRecord *record, const char *word) {
    memset(record->name, 0, sizeof record->name);
    for (size_t length = 0; *word && length < sizeof record->name - 1; length++) {
        bool escaped = *word == '%';
        record->name[length] =
            (char)(escaped ? (int)number_in(parser, scratch("0x%.2s", word + 1), 1, UINT8_MAX)
                           : *word);
        word += escaped ? strnlen(word, sizeof "%ff" - 1) : 1;
    }
}

static void take_fork(Parser *parser, ProcessRecord *record, char *word) {
    Process *parent = schedule_find_process(&parser->schedule, record->parent);
    if (!parent) reject(parser, "fork= must follow a parent=");
    EventName fork = event_named(parser, parent, word);
    record->flags |= PROCESS_FORKED;
    record->forker = fork.actor;
    record->ordinal = (uint32_t)fork.number;
}

static void take_process(Parser *parser) {
    uint32_t number = count_in(parser, need_word(parser, "the process's number"), 1);
    if (parser->schedule.processes.count && number <= current(parser)->number)
        reject(parser, "process %" PRIu32 " follows process %" PRIu32 "; the numbers must rise",
               number, current(parser)->number);
    ProcessRecord record = {.parent = 0};
    for (char *word, *value; (word = next_word(parser));) {
        if (equal(word, "relaxed"))
            record.flags |= PROCESS_PARTIAL;
        else if ((value = value_of(word, "program")))
            set_program(parser, &record, value);
        else if ((value = value_of(word, "parent")))
            record.parent = count_in(parser, value, 1);
        else if ((value = value_of(word, "fork")))
            take_fork(parser, &record, value);
        else if ((value = value_of(word, "arguments")))
            record.arguments = count_in(parser, value, 0);
        else if ((value = value_of(word, "build")))
            record.build = count_in(parser, value, 0);
        else
            reject(parser, "a process has no \"%s\"", shortened(word, 80));
    }
    if (record.parent && !schedule_find_process(&parser->schedule, record.parent))
        reject(parser, "no process %" PRIu32 " comes before this one", record.parent);
    schedule_add_process(&parser->schedule, number)->record = record;
    parser->actor = 0;
}

static void take_thread(Parser *parser) {
    Process *process = current(parser);
    parser->actor = actor_named(parser, process, need_word(parser, "the thread's name"));
    Actor *actor = &process->actors.items[parser->actor];
    if (parser->actor == 0) reject(parser, "\"other\" needs a number, as in other.1");
    if (actor->listed) reject(parser, "%s is listed twice", actor_name(process, parser->actor));
    actor->listed = true;
    need_end(parser);
}

static Verb verb_named(const Parser *parser, const char *word) {
    for (int tag = 0; tag < TAG_HAS_RESULT; tag++) {
        const char *name = verb_name((Verb)tag);
        if (name && equal(name, word)) return (Verb)tag;
    }
    reject(parser, "\"%s\" is not a call, such as lock, trylock or wait", shortened(word, 80));
}

static uint8_t result_named(const Parser *parser, Verb verb, const char *word) {
    Result result = RESULT_OK;
    while (result < RESULT_COUNT && !equal(result_name(result), word)) result++;
    if (result == RESULT_COUNT)
        reject(parser, "\"%s\" is not a result, such as ok, busy or timeout", shortened(word, 80));
    if (!verb_can_have(verb, result)) reject(parser, "%s cannot be %s", verb_name(verb), word);
    return (uint8_t)result;
}

static void take_details(Parser *parser, Run *run) {
    for (char *word, *value; (word = next_word(parser));) {
        if ((value = value_of(word, "result")))
            run->result = result_named(parser, run->verb, value);
        else if ((value = value_of(word, "at")))
            run->site = site_named(parser, value);
        else if ((value = value_of(word, "pause")))
            run->pause = count_in(parser, value, 0);
        else if (!strchr(word, '=') && !run->object)
            run->object = object_named(parser, word);
        else
            reject(parser, "an event has no \"%s\"", shortened(word, 80));
    }
}

static void take_run(Parser *parser, char *numbers) {
    if (!parser->actor) reject(parser, "an event must follow a line such as \"thread main\"");
    Actor *actor = &current(parser)->actors.items[parser->actor];
    Run run = {.first = number_in(parser, strsep(&numbers, "-"), 1, LAST_EVENT)};
    run.last = numbers ? number_in(parser, numbers, run.first, LAST_EVENT) : run.first;
    if (run.first <= actor_total(actor))
        reject(parser, "event %" PRIu64 " follows event %" PRIu64 "; the numbers must rise",
               run.first, actor_total(actor));
    const char *verb = need_word(parser, "the call");
    run.verb = equal(verb, "skip") ? VERB(DEED_ANY, MANNER_WAIT) : verb_named(parser, verb);
    if (equal(verb, "skip")) run.result = RESULT_FREE;
    take_details(parser, &run);
    *APPEND(actor->runs) = run;
}

static void take_constraint(Parser *parser, char *first) {
    Process *process = current(parser);
    Constraint constraint = {.earlier = event_named(parser, process, first), .line = parser->line};
    if (!equal(need_word(parser, "\"before\""), "before"))
        reject(parser, "a constraint reads like \"main.1:3 before main.2:1\"");
    constraint.later = event_named(parser, process, need_word(parser, "the later event"));
    const char *word = next_word(parser);
    if (word && !equal(word, "on")) reject(parser, "\"%s\" should be \"on\"", shortened(word, 80));
    if (word) constraint.object = object_named(parser, need_word(parser, "the object"));
    need_end(parser);
    *APPEND(process->constraints) = constraint;
}

static void take_heading(Parser *parser, const char *first) {
    const char *second = next_word(parser);
    if (!second || !equal(scratch("%s %s", first, second), SCHEDULE_MAGIC))
        fail("%s is neither a recording nor a schedule, which starts with \"" SCHEDULE_MAGIC
             " %d\"",
             parser->path, SCHEDULE_VERSION);
    uint32_t version = count_in(parser, need_word(parser, "the version"), 0);
    if (version != SCHEDULE_VERSION)
        reject(parser, "this is version %" PRIu32 " of the format; only %d can be read", version,
               SCHEDULE_VERSION);
    need_end(parser);
    parser->has_heading = true;
}

static void take_line(Parser *parser, const char *text, size_t length) {
    const char *comment = memchr(text, '#', length);
    if (comment) length = (size_t)(comment - text);
    if (length > LONGEST_LINE || memchr(text, '\0', length)) {
        if (!parser->has_heading) fail("%s is neither a recording nor a schedule", parser->path);
        reject(parser, length > LONGEST_LINE ? "the line is too long" : "the line is not text");
    }
    char *first = strtok_r(scratch("%.*s", (int)length, text), SPACES, &parser->rest);
    if (!first) return;
    if (!parser->has_heading)
        take_heading(parser, first);
    else if (equal(first, "process"))
        take_process(parser);
    else if (equal(first, "thread"))
        take_thread(parser);
    else if (isdigit((unsigned char)*first))
        take_run(parser, first);
    else
        take_constraint(parser, first);
}

static void check_event(const Parser *parser, const Process *process, EventName event) {
    const Actor *actor = &process->actors.items[event.actor];
    const Run *run = actor_run_at(actor, event.number);
    if (event.actor == 0 || event.number == 0)
        reject(parser, "there is no %s; numbers start at 1", event_name(process, event));
    if (run && run_is_skipped(run)) reject(parser, "%s is skipped", event_name(process, event));
    if (!(process->record.flags & PROCESS_PARTIAL) && event.number > actor_total(actor))
        reject(parser, "there is no %s; that thread has %s", event_name(process, event),
               counted((int64_t)actor_total(actor), "event", "events"));
}

static void check_process(Parser *parser, Process *process) {
    EACH (actor, process->actors) {
        if (actor->exists && !actor->listed) process->record.flags |= PROCESS_PARTIAL;
        EACH (run, actor->runs)
            if (run_is_skipped(run)) process->record.flags |= PROCESS_PARTIAL;
    }
    EACH (constraint, process->constraints) {
        parser->line = constraint->line;
        check_event(parser, process, constraint->earlier);
        check_event(parser, process, constraint->later);
    }
    const Constraint *circular = process_order_constraints(process);
    if (!circular) return;
    parser->line = circular->line;
    reject(parser, "%s cannot come before %s, which the rest of the schedule puts first",
           event_name(process, circular->earlier), event_name(process, circular->later));
}

Schedule schedule_parse(const char *path, const char *text, size_t length) {
    Parser parser = {.path = path, .known = must(json_object())};
    char *decoded = schedule_decode(path, text, &length);
    const char *end = decoded + length;
    for (text = decoded; text < end;) {
        const char *stop = memchr(text, '\n', (size_t)(end - text));
        size_t mark = scratch_mark();
        parser.line++;
        take_line(&parser, text, (size_t)((stop ? stop : end) - text));
        scratch_release(mark);
        text = stop ? stop + 1 : end;
    }
    free(decoded);
    if (!parser.has_heading) fail("%s is empty: it is neither a recording nor a schedule", path);
    current(&parser);
    EACH (process, parser.schedule.processes) check_process(&parser, process);
    json_decref(parser.known);
    return parser.schedule;
}
