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

const char *prediction_in_words(const json_t *event) {
    const char *words = "";
    size_t i;
    json_t *link;
    json_array_foreach (links_of(event), i, link) {
        if (i == MOST_PLACES_NAMED) return scratch("%s, ...", words);
        json_t *frames = symbols_stack(event, stack_of(event, link));
        words =
            scratch("%s%s%s", words, i ? ", " : "", frame_location(symbols_place(frames), false));
        json_decref(frames);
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
