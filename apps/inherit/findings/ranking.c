#include "findings/ranking.h"

#include "symbols/symbols.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <uthash.h>

/* Figures only grow, so a mutex that is dropped comes back whole with its next line. */
#define MOST_BYTES ((size_t)24 << 20)
#define CALLERS_NAMED 3

struct Standing {
    uint64_t key;
    int64_t acquisitions, wait, hold;
    char *event; /* the latest, as JSON text */
    UT_hash_handle hh;
};

static int costlier_first(const Standing *one, const Standing *other) {
    if (one->wait != other->wait) return one->wait > other->wait ? -1 : 1;
    return (one->hold < other->hold) - (one->hold > other->hold);
}

static size_t bytes_of(const Standing *standing) {
    return sizeof *standing + strlen(standing->event);
}

/* Keeps the first standings, up to that many bytes. */
static void truncate_to(Ranking *ranking, size_t bytes) {
    Standing *standing = ranking->standings;
    HASH_CLEAR(hh, ranking->standings);
    ranking->bytes = 0;
    for (Standing *next; standing; standing = next) {
        next = standing->hh.next;
        if (ranking->bytes < bytes) {
            ranking->bytes += bytes_of(standing);
            HASH_ADD(hh, ranking->standings, key, sizeof standing->key, standing);
        } else {
            free(standing->event);
            free(standing);
        }
    }
}

void ranking_take(Ranking *ranking, uint64_t process, const json_t *event) {
    uint64_t key = hash_text(process, get_text(event, "account"));
    Standing *standing;
    HASH_FIND(hh, ranking->standings, &key, sizeof key, standing);
    if (!standing) {
        standing = must(calloc(1, sizeof *standing));
        standing->key = key;
        HASH_ADD(hh, ranking->standings, key, sizeof key, standing);
    } else if (get_number(event, "acquisitions") < standing->acquisitions ||
               get_number(event, "hold_ns") < standing->hold) {
        return; /* an older line, from traces given out of order */
    } else {
        ranking->bytes -= bytes_of(standing);
        free(standing->event);
    }
    standing->acquisitions = get_number(event, "acquisitions");
    standing->wait = get_number(event, "wait_ns");
    standing->hold = get_number(event, "hold_ns");
    standing->event = must(json_dumps(event, JSON_COMPACT));
    ranking->bytes += bytes_of(standing);
    if (ranking->bytes <= MOST_BYTES) return;
    HASH_SORT(ranking->standings, costlier_first);
    truncate_to(ranking, MOST_BYTES / 2);
    ranking->pruned = true;
}

/* Several frames share a line, so a function goes without its parameters, and without its offset in
 * a module. */
static const char *briefly(const json_t *frame) {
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
        words = scratch("%s, from %s", words, briefly(frame));
    }
    return words;
}

/* A holder's stack is that of its unlock, which shows the callers that its one site cannot. */
static const char *call_in_words(const json_t *site, const json_t *stack) {
    const json_t *taken = symbols_place(site), *top = symbols_place(stack);
    if (!taken) return "an unknown place";
    if (!top) return briefly(taken);
    const char *callers = callers_in_words(stack);
    if (get_flag(taken, "folded")) return scratch("%s%s", briefly(top), callers);
    if (equal(get_text(taken, "function"), get_text(top, "function")))
        return scratch("%s%s", briefly(taken), callers);
    return scratch("%s, until %s%s", briefly(taken), briefly(top), callers);
}

static void copy_numbers(json_t *to, const json_t *from, const char *const *keys) {
    for (; *keys; keys++) set_number(to, *keys, get_number(from, *keys));
}

static json_t *calls_of(const json_t *event, const char *role) {
    static const char *const figures[] = {"count", "wait_ns", "longest_wait_ns", NULL};
    json_t *calls = must(json_array()), *share;
    size_t i;
    json_array_foreach (json_object_get(event, role), i, share) {
        json_t *call = must(json_object());
        json_t *site = symbols_stack(event, json_object_get(share, "site"));
        json_t *stack = symbols_stack(event, json_object_get(share, "stack"));
        set_text(call, "text", call_in_words(site, stack));
        copy_numbers(call, share, figures);
        json_object_set_new(call, "site", site);
        json_object_set_new(call, "stack", stack);
        json_array_append_new(calls, call);
    }
    return calls;
}

static const char *origin_in_words(const json_t *mutex) {
    const json_t *place = symbols_place(json_object_get(mutex, "first_site"));
    int64_t instances = get_number(mutex, "instances");
    return scratch(
        "in process %" PRId64 " of %s%s%s", get_number(mutex, "pid"),
        base_name(get_text(mutex, "program")),
        place && !get_flag(place, "folded") ? scratch(", first locked at %s", briefly(place)) : "",
        instances > 1 ? scratch("; %" PRId64 " mutexes in turn", instances) : "");
}

static json_t *mutex_of(const Standing *standing) {
    static const char *const figures[] = {
        "pid",     "instances",       "acquisitions", "contended",       "failed",
        "wait_ns", "longest_wait_ns", "hold_ns",      "longest_hold_ns", NULL};
    size_t mark = scratch_mark();
    json_t *event = must(json_loads(standing->event, JSON_ALLOW_NUL, NULL));
    json_t *mutex = must(json_object());
    json_object_set_new(mutex, "lock", symbols_lock(event, json_object_get(event, "lock")));
    set_text(mutex, "label", get_text(json_object_get(mutex, "lock"), "name"));
    set_text(mutex, "program", get_text(event, "program"));
    set_text(mutex, "host", get_text(event, "host"));
    copy_numbers(mutex, event, figures);
    json_object_set_new(mutex, "first_site",
                        symbols_stack(event, json_object_get(event, "first_site")));
    set_text(mutex, "origin", origin_in_words(mutex));
    json_object_set_new(mutex, "waiters", calls_of(event, "waiters"));
    json_object_set_new(mutex, "holders", calls_of(event, "holders"));
    json_decref(event);
    scratch_release(mark);
    return mutex;
}

json_t *ranking_profile(Ranking *ranking, int most) {
    if (!ranking->standings) return NULL;
    HASH_SORT(ranking->standings, costlier_first);
    json_t *profile = must(json_object());
    int64_t total = HASH_COUNT(ranking->standings), shown = 0;
    for (const Standing *standing = ranking->standings; standing && shown < most;
         standing = standing->hh.next, shown++)
        append_to(profile, "mutexes", mutex_of(standing));
    const char *all =
        scratch("%s%s", ranking->pruned ? "over " : "", counted(total, "mutex", "mutexes"));
    set_text(profile, "title",
             scratch("Lock profile: %s, by time waited",
                     shown < total ? scratch("the top %" PRId64 " of %s", shown, all) : all));
    return profile;
}

void ranking_free(Ranking *ranking) {
    truncate_to(ranking, 0);
}
