#include "findings/hang_places.h"

#include "findings/story.h"
#include "symbols/symbols.h"
#include "util/text.h"

#define MOST_GUARDS_NAMED 4

/* A guard that is in scope on the thread's stack is likely to be what holds the lock. Returns a
 * frame for each such guard. */
static json_t *guards_in_scope(const json_t *stack) {
    json_t *found = must(json_array()), *frame, *guard;
    size_t i, j;
    json_array_foreach (stack, i, frame) {
        if (get_flag(frame, "folded")) continue;
        json_array_foreach (json_object_get(frame, "guards"), j, guard) {
            json_t *place = must(json_copy(frame));
            json_object_del(place, "source");
            json_object_del(place, "guards");
            set_number(place, "line", get_number(guard, "line"));
            set_text(place, "guard", get_text(guard, "name"));
            json_array_append_new(found, place);
        }
    }
    return found;
}

const char *wrapper_in_words(const json_t *frames) {
    for (size_t i = json_array_size(frames); i-- > 0;) {
        const json_t *frame = json_array_get(frames, i);
        if (!get_flag(frame, "wrapper")) continue;
        return has_text(frame, "function")
                   ? scratch(" through %s", shortened(get_text(frame, "function"), 100))
                   : scratch(" through the wrapper at %s", frame_location(frame, false));
    }
    return " inside a standard library wrapper";
}

static void ask_for_hold_stacks(json_t *story, const json_t *thread, const json_t *place) {
    if (equal(get_text(story, "severity"), "note")) return;
    append_once(
        story, "caveats",
        get_flag(thread, "hold_stack")
            ? "A lock was taken through more wrappers than a hold stack has room for."
            : scratch("A lock was taken through a %s wrapper, and only the direct caller of "
                      "the lock function is recorded. To see the line that called the "
                      "wrapper, run with --hold-stacks (INHERIT_HOLD_STACKS=1).",
                      get_flag(place, "wrapper") ? "lock" : "standard library"));
}

const char *where_taken(json_t *story, json_t *thread, const json_t *stack, json_t **frames) {
    *frames = json_object_get(thread, "taken_at");
    if (!get_flag(symbols_place(*frames), "folded")) return place_in_words(story, *frames);
    ask_for_hold_stacks(story, thread, symbols_place(*frames));
    const char *words = wrapper_in_words(*frames);
    json_t *guards = guards_in_scope(stack), *guard;
    json_object_set_new(thread, "guards_in_scope", guards);
    if (json_array_size(guards) == 1) {
        *frames = guards;
        return scratch(" probably at %s", frame_in_words(json_array_get(guards, 0)));
    }
    size_t i;
    json_array_foreach (guards, i, guard) {
        if (i == MOST_GUARDS_NAMED) break;
        words = scratch("%s%s %s", words, i ? " or" : ", probably by the guard at",
                        frame_location(guard, false));
    }
    return words;
}
