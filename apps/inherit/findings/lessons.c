#include "findings/lessons.h"

#include "findings/suppressions.h"
#include "symbols/symbols.h"
#include "tools/avoid/place_depth.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define MOST_RULES 100000
#define MOST_PLACES 64
#define MOST_FRAMES 128
#define FRAME_SIZE 1536
#define FIRST_PATIENCE_MS 200

const char *lesson_name(const RuleLine *line) {
    return scratch("%" PRIx64, line->key);
}

static const char *site_name(const RuleFrame *frame) {
    return scratch("%" PRIx64 "+%" PRIx64, frame->module_key, frame->offset);
}

static void note_places(Lessons *lessons, json_t *rule, const RuleLine *line) {
    RulePlace place;
    if (!lessons->wrappers) lessons->wrappers = must(json_object());
    for (Slice rest = line->places; rule_next_place(&rest, &place);) {
        const char *site = site_name(place.frames);
        if (place.depth == 1) append_once(rule, place.needs_callers ? "lacking" : "plain", site);
        if (place.depth > 1 || (place.needs_callers && !json_object_get(lessons->wrappers, site)))
            json_object_set_new(lessons->wrappers, site, json_boolean(place.depth > 1));
    }
}

/* `guessed`: it was worked out here, from less than the library knew. */
static void add_line(Lessons *lessons, const RuleLine *line, const char *comment, bool guessed) {
    if (!lessons->rules) lessons->rules = must(json_object());
    json_t *rule = json_object_get(lessons->rules, lesson_name(line));
    if (!rule) {
        if (json_object_size(lessons->rules) == MOST_RULES)
            fail("the traces give more than %d rules", MOST_RULES);
        rule = must(json_pack("{s:b, s:b}", "guessed", true, "needs_callers", line->needs_callers));
        json_object_set_new(lessons->rules, lesson_name(line), rule);
        set_text(rule, "comment", comment);
        note_places(lessons, rule, line);
    } else if (!line->off && (get_flag(rule, "off") ||
                              (int64_t)line->patience_ms <= get_number(rule, "patience_ms"))) {
        line = NULL;
    }
    if (!guessed) json_object_del(rule, "guessed");
    if (!line) return;
    size_t size = line->places.length + FRAME_SIZE;
    RuleText text = {must(malloc(size)), 0, size};
    rule_put_line(&text, line);
    set_text(rule, "line", text.at);
    set_number(rule, "patience_ms", (int64_t)line->patience_ms);
    json_object_set_new(rule, "off", json_boolean(line->off));
    free(text.at);
}

void lessons_take_line(Lessons *lessons, const RuleLine *line, const char *comment) {
    add_line(lessons, line, comment, false);
}

/* NULL for code outside any module, whose address means nothing to another process. */
static const char *frame_text(const json_t *site) {
    const char *id = get_text(site, "build_id"), *offset = get_text(site, "offset");
    if (!has_text(site, "module") || !*offset || id[strspn(id, "0123456789abcdef")]) return NULL;
    char name[FRAME_SIZE] = "";
    rule_put_name(&(RuleText){name, 0, sizeof name}, get_text(site, "module"));
    return scratch("%s%s%s+0x%" PRIx64, name, *id ? "@" : "", id, get_address(site, "offset"));
}

/* A rule in the making. */
typedef struct {
    const json_t *event;
    json_t *places, *lacking; /* the comment on each, by its text */
    bool failed;
} Draft;

static const char *comment_on(const json_t *event, const json_t *stack, size_t depth) {
    const char *words = "#";
    for (size_t i = 0; i < depth; i++) {
        json_t *frames = symbols_stack(event, json_array_get(stack, i));
        words = scratch("%s%s %s", words, i ? ", called from" : "",
                        escaped(frame_in_words(symbols_place(frames))));
        json_decref(frames);
    }
    return words;
}

/* A depth of 0 says that the first frame needs its callers. */
static void add_place(Draft *draft, const json_t *stack, size_t depth) {
    json_t *set = depth ? draft->places : draft->lacking;
    size_t frames = depth ? depth : 1;
    const char *text = "";
    for (size_t i = 0; i < frames; i++) {
        const char *frame = frame_text(json_array_get(stack, i));
        draft->failed |= !frame || frames > PLACE_FRAMES;
        if (draft->failed) return;
        text = scratch("%s%s%s", text, i ? "<" : "", frame);
    }
    if (depth == 0) text = scratch("%s<?", text);
    if (json_object_get(set, text) || json_object_size(set) == MOST_PLACES) return;
    set_text(set, text,
             scratch("%s%s\n", comment_on(draft->event, stack, frames),
                     depth ? "" : ", whose callers are not yet known"));
}

static Draft draft_for(const json_t *event) {
    return (Draft){event, must(json_object()), must(json_object()), false};
}

static void finish_draft(Lessons *lessons, Draft *draft, int64_t patience_ms, bool guessed) {
    const char *text = "rule", *comment = "", *place;
    json_t *words;
    json_object_foreach (json_object_size(draft->lacking) ? draft->lacking : draft->places, place,
                         words) {
        text = scratch("%s %s", text, place);
        comment = scratch("%s%s", comment, json_string_value(words));
    }
    text = scratch("%s;", text);
    RuleLine line;
    if (!draft->failed && rule_next_line(&(Slice){text, strlen(text)}, &line) &&
        line.kind == LINE_RULE) {
        line.patience_ms = patience_ms > FIRST_PATIENCE_MS ? (uint64_t)patience_ms : 0;
        add_line(lessons, &line, comment, guessed);
    } else {
        lessons->unavoidable += guessed;
    }
    json_decref(draft->places);
    json_decref(draft->lacking);
}

static void take_rule(Lessons *lessons, const json_t *event) {
    enum { MILLISECOND = 1000000, LONGEST_MS = 999999999 };
    Draft draft = draft_for(event);
    size_t i;
    json_t *stack;
    json_array_foreach (json_object_get(event, "places"), i, stack) {
        add_place(&draft, stack, get_flag(event, "needs_callers") ? 0 : json_array_size(stack));
    }
    finish_draft(lessons, &draft,
                 earlier(get_number(event, "patience_ns") / MILLISECOND, LONGEST_MS), false);
}

static CallPath path_of(const json_t *event, const json_t *stack, Caller callers[MOST_FRAMES]) {
    size_t count = 0;
    for (const json_t *site; count < MOST_FRAMES && (site = json_array_get(stack, count));
         count++) {
        json_t *frames = symbols_stack(event, site);
        const json_t *outermost = json_array_get(frames, json_array_size(frames) - 1);
        uint64_t module = hash_text(HASH_START, get_text(site, "module"));
        callers[count] = (Caller){hash_text(module, get_text(site, "offset")),
                                  has_text(outermost, "function")
                                      ? hash_text(module, get_text(outermost, "function"))
                                      : 0};
        json_decref(frames);
    }
    return (CallPath){callers, count};
}

static void study(Draft *draft, const json_t *cycle, const json_t *link) {
    Caller taken[MOST_FRAMES], waiting[MOST_FRAMES];
    const json_t *stacked = json_object_get(link, "same_stack_as")
                                ? json_array_get(cycle, (size_t)get_number(link, "same_stack_as"))
                                : link;
    json_t *callers = json_object_get(link, "taken_stack");
    bool has_callers = json_array_size(callers) > 1;
    json_t *stack = has_callers ? json_incref(callers)
                                : must(json_pack("[O]", json_object_get(link, "taken_at")));
    CallPath wait = path_of(draft->event, json_object_get(stacked, "stack"), waiting);
    add_place(draft, stack,
              wait.count ? place_depth(path_of(draft->event, stack, taken), wait, has_callers) : 1);
    json_decref(stack);
}

/* A gate keeps two holders apart, so it takes two; and a cycle through a loan is that loan's doing.
 */
static void take_cycle(Lessons *lessons, const json_t *event) {
    static const char *const certain[] = {"", "cycle", "rwlock", "join", NULL};
    const json_t *cycle = json_object_get(event, "cycle");
    Draft draft = draft_for(event);
    size_t i, holders = 0;
    json_t *link;
    draft.failed = !any_of(get_text(event, "reason"), equal, certain);
    json_array_foreach (cycle, i, link) {
        size_t mark = scratch_mark();
        draft.failed |= equal(get_text(link, "state"), "loan");
        if (!draft.failed && json_object_get(link, "holds") && json_object_get(link, "taken_at")) {
            study(&draft, cycle, link);
            holders++;
        }
        scratch_release(mark);
    }
    draft.failed |= holders < 2;
    finish_draft(lessons, &draft, 0, true);
}

static void take(void *context, json_t *event) {
    static const char *const cycles[] = {"loan", "deadlock", "order_inversion", NULL};
    const char *name = get_text(event, "event");
    if (equal(name, "rule")) take_rule(context, event);
    if (any_of(name, equal, cycles) && !suppressions_match(event)) take_cycle(context, event);
}

Sink lessons_sink(Lessons *lessons) {
    return (Sink){.take = take, .context = lessons};
}

/* A guess that would gate a known wrapper; or a request for callers that are now known. */
static bool is_superseded(const Lessons *lessons, const json_t *rule) {
    size_t i;
    json_t *site;
    json_array_foreach (json_object_get(rule, "plain"), i, site) {
        if (get_flag(rule, "guessed") &&
            json_object_get(lessons->wrappers, json_string_value(site)))
            return true;
    }
    json_array_foreach (json_object_get(rule, "lacking"), i, site) {
        if (!get_flag(lessons->wrappers, json_string_value(site))) return false;
    }
    return get_flag(rule, "needs_callers");
}

void lessons_finish(Lessons *lessons) {
    const char *name;
    json_t *rule;
    void *next;
    json_object_foreach_safe(lessons->rules, next, name, rule) {
        if (is_superseded(lessons, rule)) json_object_del(lessons->rules, name);
    }
}

void lessons_free(Lessons *lessons) {
    json_decref(lessons->rules);
    json_decref(lessons->wrappers);
}
