#include "findings/ranking_calls.h"

#include "symbols/symbols.h"
#include "util/text.h"

#include <string.h>

#define CALLERS_NAMED 3
#define MOST_CALLS 64

/* A function goes without its parameters, and without its offset in a module. */
const char *frame_briefly(const json_t *frame) {
    const char *function = get_text(frame, "function"), *parameters = strchr(function, '(');
    if (!*function) return frame_location(frame, false);
    if (parameters && !strstr(parameters, ")::") && !strchr(function, '{') &&
        !strstr(function, "operator"))
        function = scratch("%.*s", (int)(parameters - function), function);
    function = shortened(function, 80);
    return has_text(frame, "file") ? scratch("%s in %s", frame_location(frame, false), function)
                                   : function;
}

/* ", from a.c:1 in f, from b.c:2 in g": the callers of the frames' place. */
static const char *callers_in_words(const json_t *frames) {
    const char *words = "";
    size_t i, unfolded = 0;
    json_t *frame;
    json_array_foreach (frames, i, frame) {
        if (get_flag(frame, "folded") || unfolded++ == 0 || unfolded > CALLERS_NAMED) continue;
        words = scratch("%s, from %s", words, frame_briefly(frame));
    }
    return words;
}

/* A holder's stack is that of its unlock, which shows the callers that its one site cannot. */
static const char *call_in_words(const json_t *site, const json_t *stack) {
    const json_t *taken = symbols_place(site), *top = symbols_place(stack);
    if (!taken) return "an unknown place";
    if (!top) return frame_briefly(taken);
    const char *callers = callers_in_words(stack);
    if (get_flag(taken, "folded")) return scratch("%s%s", frame_briefly(top), callers);
    if (equal(get_text(taken, "function"), get_text(top, "function")))
        return scratch("%s%s", frame_briefly(taken), callers);
    return scratch("%s, until %s%s", frame_briefly(taken), frame_briefly(top), callers);
}

/* The frames of the site, and then those of the stack. */
static const json_t *frame_at(const json_t *call, size_t index) {
    const json_t *site = json_object_get(call, "site");
    size_t count = json_array_size(site);
    return index < count ? json_array_get(site, index)
                         : json_array_get(json_object_get(call, "stack"), index - count);
}

static bool is_same_line(const json_t *frame, const json_t *other) {
    size_t mark = scratch_mark();
    bool same = frame && other && equal(frame_location(frame, true), frame_location(other, true)) &&
                equal(get_text(frame, "function"), get_text(other, "function"));
    scratch_release(mark);
    return same;
}

/* The index of the first frame that differs. Both are NULL there if none does. */
static size_t parting(const json_t *call, const json_t *other) {
    size_t index = 0;
    while (is_same_line(frame_at(call, index), frame_at(other, index))) index++;
    return index;
}

/* A compiler may make several calls of one line; they count as one. */
static json_t *same_call_in(const json_t *calls, const json_t *call) {
    size_t i;
    json_t *other;
    json_array_foreach (calls, i, other) {
        size_t index = parting(call, other);
        if (!frame_at(call, index) && !frame_at(other, index)) return other;
    }
    return NULL;
}

static void add_figures(json_t *call, const json_t *share) {
    static const char *const sums[] = {"count", "wait_ns"};
    for (size_t i = 0; i < COUNT_OF(sums); i++) {
        int64_t sum = get_number(call, sums[i]);
        add_saturating(&sum, get_number(share, sums[i]));
        set_number(call, sums[i], sum);
    }
    if (get_number(share, "longest_wait_ns") >= get_number(call, "longest_wait_ns"))
        set_number(call, "longest_wait_ns", get_number(share, "longest_wait_ns"));
}

static void insert_by_cost(json_t *calls, json_t *call) {
    size_t at = 0;
    while (at < json_array_size(calls) &&
           get_number(json_array_get(calls, at), "wait_ns") >= get_number(call, "wait_ns"))
        at++;
    json_array_insert(calls, at, call);
}

/* ", via a.c:1 in f" for each frame at which the call parts from another that reads the same. */
static const char *partings_in_words(const json_t *calls, const json_t *call) {
    json_t *said = must(json_object()), *other;
    const char *words = "";
    size_t i;
    json_array_foreach (calls, i, other) {
        if (other == call || !equal(get_text(other, "text"), get_text(call, "text"))) continue;
        size_t index = parting(call, other);
        const json_t *frame = frame_at(call, index), *rival = frame_at(other, index);
        if (!frame) continue;
        const char *place = frame_briefly(frame);
        if (!has_text(frame, "file")) place = frame_in_words(frame);
        if (rival && equal(frame_location(frame, false), frame_location(rival, false)))
            place = scratch("%s in %s", frame_location(frame, true),
                            shortened(get_text(frame, "function"), 200));
        if (!json_object_get(said, place)) words = scratch("%s, via %s", words, place);
        json_object_set_new(said, place, json_true());
    }
    json_decref(said);
    return words;
}

static json_t *merged_calls(const json_t *event, const json_t *shares) {
    json_t *calls = must(json_array());
    const json_t *share;
    for (size_t i = 0; i < MOST_CALLS && (share = json_array_get(shares, i)); i++) {
        json_t *site = symbols_stack(event, json_object_get(share, "site"));
        json_t *stack = symbols_stack(event, json_object_get(share, "stack"));
        json_t *call = must(json_pack("{s:o,s:o}", "site", site, "stack", stack));
        set_text(call, "text", call_in_words(site, stack));
        json_t *same = same_call_in(calls, call);
        add_figures(same ? same : call, share);
        if (!same) json_array_append(calls, call);
        json_decref(call);
    }
    return calls;
}

json_t *ranked_calls(const json_t *event, const char *role) {
    json_t *calls = merged_calls(event, json_object_get(event, role)), *call;
    json_t *ranked = must(json_array());
    size_t i;
    json_array_foreach (calls, i, call) {
        json_t *told = must(json_copy(call));
        set_text(told, "text",
                 scratch("%s%s", get_text(call, "text"), partings_in_words(calls, call)));
        insert_by_cost(ranked, told);
        json_decref(told);
    }
    json_decref(calls);
    return ranked;
}
