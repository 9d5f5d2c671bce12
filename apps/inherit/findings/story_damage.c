/* Stories about the trace itself: events that were cut short or are missing. */
#include "findings/story.h"

#include "util/text.h"

#include <inttypes.h>

uint64_t damage_signature(const json_t *event) {
    return hash_text(hash_text(HASH_START, get_text(event, "what")), get_text(event, "of"));
}

static void tell_missing(json_t *story, const json_t *event, const Kind *kind) {
    int64_t missing = get_number(event, "missing");
    const char *words =
        kind ? counted(missing, kind->one, kind->many) : counted(missing, "event", "events");
    set_text(story, "title", scratch("Damaged trace: it counts %s that it does not hold", words));
    set_number(story, "missing", missing);
    story_explain(story, "Cause",
                  "The process counted more than could be read. A line was cut short or removed, "
                  "could not be written, or is in a part of the trace that was not given.");
}

static void tell_unreadable(json_t *story, const json_t *event, const Kind *kind) {
    set_text(story, "title",
             scratch("Damaged trace: %s cannot be read",
                     kind ? scratch("a line about a %s", kind->one) : "an event"));
    set_text(story, "file", get_text(event, "file"));
    set_number(story, "line", get_number(event, "line"));
    story_explain(
        story, "Where",
        get_number(event, "line")
            ? scratch("Line %" PRId64 " of %s.", get_number(event, "line"), get_text(event, "file"))
            : scratch("In %s.", get_text(event, "file")));
    story_explain(story, "Cause",
                  "The line was cut short or changed: by a full disk, a copy made during the "
                  "write, or a log's limit on the length of a line.");
}

void tell_damage(json_t *story, const json_t *event) {
    const Kind *kind = kind_named(get_text(event, "of"));
    set_text(story, "of", get_text(event, "of"));
    if (equal(get_text(event, "what"), "missing"))
        tell_missing(story, event, kind);
    else
        tell_unreadable(story, event, kind);
    if (!get_flag(event, "minor"))
        story_explain(story, "Risk", "What was lost may be a deadlock, so this is an error.");
    story_explain(story, "Fix",
                  "Give every rotated part of the trace, and look in the program's standard "
                  "error, where a finding goes that cannot be written.");
}
