#include "findings/story.h"

#include "findings/fate.h"
#include "findings/hang_places.h"
#include "symbols/symbols.h"
#include "util/text.h"

#include <ctype.h>
#include <inttypes.h>

json_t *story_section(json_t *story, const char *heading) {
    json_t *section = append_to(story, "sections", json_object());
    set_text(section, "heading", heading);
    return section;
}

json_t *story_thread_section(json_t *story, const json_t *thread, const char *role) {
    const char *words = thread_in_words(thread);
    if (*words == '"') return story_section(story, scratch("Thread %s%s", words, role));
    return story_section(story, scratch("%c%s%s", toupper(*words), words + 1, role));
}

static void note_caveats(json_t *story, const json_t *frames) {
    size_t i;
    json_t *frame, *place = symbols_place(frames);
    json_array_foreach (frames, i, frame) {
        if (!get_flag(frame, "folded")) append_once(story, "caveats", get_text(frame, "problem"));
    }
    if (has_text(place, "module") && !has_text(place, "file") && !has_text(place, "problem") &&
        !get_flag(place, "folded"))
        append_once(story, "caveats",
                    scratch("%s has no line information. Build it with -g, install its debug "
                            "package, or use --debug-dir or --debuginfod.",
                            get_text(place, "module")));
}

void story_step(json_t *story, json_t *section, const char *text, json_t *frames) {
    json_t *step = append_to(section, "steps", json_object()), *place = symbols_place(frames);
    set_text(step, "text", text);
    if (!place) return;
    if (!get_flag(place, "folded")) symbols_add_source(place);
    note_caveats(story, frames);
    json_object_set(step, "frames", frames);
}

void story_explain(json_t *story, const char *label, const char *text) {
    json_t *paragraph = append_to(story, "explanation", json_object());
    set_text(paragraph, "label", label);
    set_text(paragraph, "text", text);
}

json_t *story_node(json_t *story, NodeShape shape, const char *label, const char *detail) {
    if (!json_object_get(story, "graph")) json_object_set_new(story, "graph", json_object());
    json_t *node = append_to(json_object_get(story, "graph"), "nodes", json_object());
    set_number(node, "shape", shape);
    set_text(node, "label", label);
    set_text(node, "detail", detail);
    return node;
}

void story_edge(json_t *node, const char *label, const json_t *frames) {
    const json_t *place = symbols_place(frames);
    set_text(node, "edge", label);
    if (place && !get_flag(place, "folded"))
        set_text(node, "edge_detail", frame_location(place, false));
}

const char *thread_in_words(const json_t *thread) {
    int64_t id = get_number(thread, "thread");
    if (id == 0) return "an unknown thread";
    if (!has_text(thread, "thread_name")) return scratch("thread %" PRId64, id);
    return scratch("\"%s\" (%" PRId64 ")", shortened(get_text(thread, "thread_name"), 64), id);
}

const char *place_in_words(json_t *story, const json_t *frames) {
    const json_t *place = symbols_place(frames);
    if (!place) return "";
    if (!get_flag(place, "folded")) return scratch(" at %s", frame_in_words(place));
    if (!equal(get_text(story, "severity"), "note"))
        append_once(story, "caveats",
                    "For some calls only the direct caller of the lock function is recorded, and "
                    "here that is a wrapper.");
    return wrapper_in_words(frames);
}

static const char *listed(const json_t *names, const char *(*form)(const char *)) {
    const char *words = "";
    size_t i;
    json_t *name;
    json_array_foreach (names, i, name) {
        words = scratch("%s%s%s", words, i ? ", " : "", form(json_string_value(name)));
    }
    return words;
}

static const char *host_in_words(const char *host) {
    return shortened(host, 64);
}

static const char *occurrence_in_words(const Group *group, const json_t *event) {
    const char *programs = listed(json_object_get(group->origins, "programs"), base_name);
    const char *hosts = listed(json_object_get(group->origins, "hosts"), host_in_words);
    const char *process = scratch("process %" PRId64, get_number(event, "pid"));
    const char *origin =
        scratch("%s%s%s%s", *programs ? " of " : "", programs, *hosts ? " on " : "", hosts);
    if (get_number(event, "pid") == 0)
        return group->count == 1 ? "Once" : scratch("%" PRId64 " times", group->count);
    if (group->count == 1)
        return scratch("%s %s%s", group->at_least ? "At least once in" : "In", process, origin);
    return scratch("%s%" PRId64 " times in %s%s; the first is shown",
                   group->at_least ? "At least " : "", group->count,
                   group->processes > 1 ? counted(group->processes, "", "processes") : process,
                   origin);
}

static void tell_when(json_t *story, const Group *group) {
    if (!group->first_time) return;
    const char *first = time_in_words(group->first_time), *last = time_in_words(group->last_time);
    set_number(story, "first_time", group->first_time);
    set_number(story, "last_time", group->last_time);
    set_text(story, "when",
             group->first_time == group->last_time
                 ? scratch("At %s", first)
                 : scratch("First at %s, last at %s", first, last));
}

json_t *story_of(const Group *group) {
    static const char *const copied[] = {"reason",    "what",   "trigger", "action", "lendable",
                                         "waited_ns", "rescue", "call",    "time",   "pid"};
    size_t mark = scratch_mark();
    json_t *event = group_example(group), *story = must(json_object());
    set_text(story, "event", group->kind->event);
    set_text(story, "severity", severity_name(group->kind->severity));
    set_text(story, "title", group->kind->one);
    set_number(story, "count", group->count);
    json_object_set_new(story, "at_least", json_boolean(group->at_least));
    set_number(story, "processes", group->processes);
    json_object_update(story, group->origins);
    set_text(story, "occurrence", occurrence_in_words(group, event));
    tell_when(story, group);
    if (equal(group->kind->event, "stall")) {
        set_text(story, "fate", fate_name(group->fate));
        set_number(story, "longest_wait_ns", group->longest_wait);
    }
    for (size_t i = 0; i < COUNT_OF(copied); i++)
        if (json_object_get(event, copied[i]))
            json_object_set(story, copied[i], json_object_get(event, copied[i]));
    group->kind->tell(story, event);
    json_decref(event);
    scratch_release(mark);
    return story;
}
