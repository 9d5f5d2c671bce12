#include "findings/prediction.h"

#include "findings/kinds.h"
#include "symbols/symbols.h"
#include "tools/confirm/confirm_variable.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define MOST_PLACES_NAMED 3
/* Enough for a lock wrapper, a helper that nests two locks, and its caller. */
#define PLACE_DEPTH 3

static const json_t *links_of(const json_t *event) {
    const json_t *cycle = json_object_get(event, "cycle");
    return cycle ? cycle : json_object_get(event, "chain");
}

static const json_t *stack_of(const json_t *event, const json_t *link) {
    const json_t *same = json_object_get(link, "same_stack_as");
    if (same) link = json_array_get(links_of(event), (size_t)json_integer_value(same));
    return json_object_get(link, "stack");
}

static uint64_t link_key(const json_t *event, const json_t *link) {
    json_t *wanted = symbols_lock(event, json_object_get(link, "wants"));
    uint64_t hash = hash_text(HASH_START, get_text(wanted, "variable"));
    json_decref(wanted);
    hash = symbols_hash(hash, event, json_object_get(link, "taken_at"), 1);
    return hash_number(symbols_hash(hash, event, stack_of(event, link), PLACE_DEPTH), 0);
}

uint64_t prediction_key(const json_t *event) {
    json_t *seen = must(json_object()), *link;
    uint64_t sum = 0;
    size_t i;
    json_array_foreach (links_of(event), i, link) {
        uint64_t key = link_key(event, link);
        if (!json_object_getn(seen, (const char *)&key, sizeof key)) sum += key;
        json_object_setn_new_nocheck(seen, (const char *)&key, sizeof key, json_true());
    }
    json_decref(seen);
    return sum;
}

uint64_t inversion_signature(const json_t *event) {
    return hash_number(hang_signature(event), prediction_key(event));
}

const char *prediction_plan(const json_t *event) {
    char *text;
    size_t size;
    FILE *plan = must(open_memstream(&text, &size));
    const json_t *link;
    for (size_t i = 0; i < CONFIRM_MOST_LINKS && (link = json_array_get(links_of(event), i)); i++) {
        fprintf(plan, "%" PRIx64 " ", get_address(json_object_get(link, "taken_at"), "offset"));
        for (size_t frame = 0; frame < CONFIRM_FRAMES; frame++)
            fprintf(plan, "%" PRIx64 " ",
                    get_address(json_array_get(stack_of(event, link), frame), "offset"));
    }
    fclose(plan);
    const char *result = scratch("%s", (char *)must(text));
    free(text);
    return result;
}

/* Of the link's caller that many frames out, or its outermost. */
static const char *location_of(const json_t *event, size_t index, int depth) {
    json_t *frames = symbols_stack(event, stack_of(event, json_array_get(links_of(event), index)));
    json_t *frame, *chosen = symbols_place(frames);
    size_t i;
    json_array_foreach (frames, i, frame) {
        if (!get_flag(frame, "folded") && depth-- >= 0) chosen = frame;
    }
    const char *location = scratch("%s", frame_location(chosen, false));
    json_decref(frames);
    return location;
}

/* Lines inside a wrapper would say nothing, so this goes out to where the links part. */
const char *prediction_in_words(const json_t *event) {
    int depth = 0;
    while (depth < PLACE_DEPTH && equal(location_of(event, 0, depth), location_of(event, 1, depth)))
        depth++;
    if (depth == PLACE_DEPTH) depth = 0;
    const char *words = "";
    for (size_t i = 0; i < json_array_size(links_of(event)); i++) {
        if (i == MOST_PLACES_NAMED) return scratch("%s, ...", words);
        words = scratch("%s%s%s", words, i ? ", " : "", location_of(event, i, depth));
    }
    return words;
}

bool prediction_has_spin_lock(const json_t *event) {
    size_t i;
    json_t *link;
    json_array_foreach (links_of(event), i, link) {
        if (equal(get_text(link, "state"), "spin")) return true;
    }
    return false;
}
