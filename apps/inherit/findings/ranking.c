#include "findings/ranking.h"

#include "findings/ranking_calls.h"
#include "symbols/symbols.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <uthash.h>

/* Figures only grow, so a mutex that is dropped comes back whole with its next line. */
#define MOST_BYTES ((size_t)24 << 20)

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
    ranking->bytes = 0;
    HASH_DRAIN (ranking->standings, standing) {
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

static const char *origin_in_words(const json_t *mutex) {
    const json_t *place = symbols_place(json_object_get(mutex, "first_site"));
    int64_t instances = get_number(mutex, "instances");
    return scratch("in process %" PRId64 " of %s%s%s", get_number(mutex, "pid"),
                   base_name(get_text(mutex, "program")),
                   place && !get_flag(place, "folded")
                       ? scratch(", first locked at %s", frame_briefly(place))
                       : "",
                   instances > 1 ? scratch("; %" PRId64 " locks in turn", instances) : "");
}

static json_t *mutex_of(const Standing *standing) {
    static const char *const figures[] = {
        "pid",     "instances",       "acquisitions", "contended",       "failed",
        "wait_ns", "longest_wait_ns", "hold_ns",      "longest_hold_ns", NULL};
    size_t mark = scratch_mark();
    json_t *event = must(json_loads(standing->event, JSON_ALLOW_NUL, NULL));
    json_t *mutex = must(json_object());
    json_object_set_new(mutex, "lock", symbols_lock(event, json_object_get(event, "lock")));
    const json_t *lock = json_object_get(mutex, "lock");
    const char *name = get_text(lock, "name"), *type = get_text(lock, "type");
    set_text(mutex, "label",
             equal(type, "mutex") || !has_text(lock, "variable") ? name
                                                                 : scratch("%s (%s)", name, type));
    set_text(mutex, "program", get_text(event, "program"));
    set_text(mutex, "host", get_text(event, "host"));
    for (const char *const *key = figures; *key; key++)
        set_number(mutex, *key, get_number(event, *key));
    json_object_set_new(mutex, "first_site",
                        symbols_stack(event, json_object_get(event, "first_site")));
    set_text(mutex, "origin", origin_in_words(mutex));
    json_object_set_new(mutex, "waiters", ranked_calls(event, "waiters"));
    json_object_set_new(mutex, "holders", ranked_calls(event, "holders"));
    json_decref(event);
    scratch_release(mark);
    return mutex;
}

/* What may tell apart two locks of one name, the most telling first. */
enum { BY_PROCESS, BY_FIRST_SITE, BY_ADDRESS, BY_HOST, BY_RANK, DISTINCTIONS };

static const char *distinction(const json_t *mutex, size_t rank, int by) {
    const json_t *place = symbols_place(json_object_get(mutex, "first_site"));
    switch (by) {
    case BY_PROCESS:
        return scratch("process %" PRId64, get_number(mutex, "pid"));
    case BY_FIRST_SITE:
        return scratch("first locked at %s", frame_location(place, false));
    case BY_ADDRESS:
        return scratch("at %s", get_text(json_object_get(mutex, "lock"), "address"));
    case BY_HOST:
        return scratch("on %s", shortened(get_text(mutex, "host"), 64));
    default:
        return scratch("row %zu", rank + 1);
    }
}

/* Adds the distinction to the labels that are shared by locks that differ in it. */
static void tell_apart(json_t *mutexes, int by) {
    json_t *seen = must(json_object()), *mutex; /* by label, a set of distinctions */
    size_t i, mark = scratch_mark();
    json_array_foreach (mutexes, i, mutex) {
        const char *label = get_text(mutex, "label");
        if (!json_object_get(seen, label)) json_object_set_new(seen, label, json_object());
        json_object_set_new(json_object_get(seen, label), distinction(mutex, i, by), json_true());
    }
    json_array_foreach (mutexes, i, mutex) {
        const char *label = get_text(mutex, "label");
        if (json_object_size(json_object_get(seen, label)) > 1)
            set_text(mutex, "label", scratch("%s, %s", label, distinction(mutex, i, by)));
    }
    scratch_release(mark);
    json_decref(seen);
}

json_t *ranking_profile(Ranking *ranking, int most) {
    if (!ranking->standings) return NULL;
    HASH_SORT(ranking->standings, costlier_first);
    json_t *profile = must(json_object());
    int64_t total = HASH_COUNT(ranking->standings), shown = 0;
    for (const Standing *standing = ranking->standings; standing && shown < most;
         standing = standing->hh.next, shown++)
        append_to(profile, "mutexes", mutex_of(standing));
    for (int by = 0; by < DISTINCTIONS; by++) tell_apart(json_object_get(profile, "mutexes"), by);
    const char *all =
        scratch("%s%s", ranking->pruned ? "over " : "", counted(total, "lock", "locks"));
    set_text(profile, "title",
             scratch("Lock profile: %s, by time waited",
                     shown < total ? scratch("the top %" PRId64 " of %s", shown, all) : all));
    return profile;
}

void ranking_free(Ranking *ranking) {
    truncate_to(ranking, 0);
}
