#include "findings/findings.h"

#include "findings/suppressions.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>

#define MOST_SIGHTINGS 150000
#define MOST_ORIGINS 8
/* For each severity apart, so that a flood of notes cannot crowd out a deadlock. */
#define MOST_GROUP_BYTES ((size_t)12 << 20)
#define GROUP_OVERHEAD 1024

/* What one process has said so far about one subject: a finding's id, a group, or a figure of its
 * summary. The oldest are forgotten first. */
struct Sighting {
    uint64_t key;
    Group *group;
    json_t *rule; /* that hides the finding, which then has no group */
    int64_t count, time;
    UT_hash_handle hh;
};

static uint64_t process_key(const json_t *event) {
    uint64_t key =
        hash_text(hash_text(HASH_START, get_text(event, "run")), get_text(event, "host"));
    return hash_number(key, (uint64_t)get_number(event, "pid"));
}

static Sighting *find_sighting(Findings *findings, uint64_t key) {
    Sighting *sighting;
    HASH_FIND(hh, findings->sightings, &key, sizeof key, sighting);
    return sighting;
}

static Sighting *sighting_for(Findings *findings, uint64_t key) {
    Sighting *sighting = find_sighting(findings, key);
    if (sighting) return sighting;
    if (HASH_COUNT(findings->sightings) == MOST_SIGHTINGS) {
        sighting = findings->sightings;
        HASH_DEL(findings->sightings, sighting);
    } else {
        sighting = must(malloc(sizeof *sighting));
    }
    *sighting = (Sighting){.key = key};
    HASH_ADD(hh, findings->sightings, key, sizeof key, sighting);
    return sighting;
}

/* Figures in a summary are cumulative. Returns how much of `total` is news. */
static int64_t advance(Sighting *sighting, int64_t total) {
    int64_t news = total > sighting->count ? total - sighting->count : 0;
    sighting->count += news;
    return news;
}

static void add_to(int64_t *sum, int64_t amount) {
    if (__builtin_add_overflow(*sum, amount, sum)) *sum = INT64_MAX;
}

static Group *group_for(Findings *findings, const Kind *kind, const json_t *event) {
    uint64_t signature =
        hash_number(findings->totals_only ? 0 : kind->signature(event), (uint64_t)(kind - kinds));
    Group *group;
    HASH_FIND(hh, findings->groups, &signature, sizeof signature, group);
    if (group || findings->bytes[kind->severity] > MOST_GROUP_BYTES) return group;
    group = must(calloc(1, sizeof *group));
    group->signature = signature;
    group->kind = kind;
    group->example = must(json_dumps(event, JSON_COMPACT));
    group->origins = must(json_object());
    findings->bytes[kind->severity] += strlen(group->example) + GROUP_OVERHEAD;
    HASH_ADD(hh, findings->groups, signature, sizeof signature, group);
    return group;
}

static void note_origin(Group *group, const char *key, const char *name) {
    if (json_array_size(json_object_get(group->origins, key)) < MOST_ORIGINS)
        append_once(group->origins, key, shortened(name, 256));
}

static void hide(Findings *findings, json_t *rule, int64_t count) {
    int64_t hid = get_number(rule, "hid");
    add_to(&hid, count);
    set_number(rule, "hid", hid);
    add_to(&findings->suppressed, count);
}

static void take_finding(Findings *findings, const Kind *kind, const json_t *event) {
    uint64_t process = process_key(event);
    Sighting *sighting = NULL;
    if (has_text(event, "id")) {
        sighting = sighting_for(findings, hash_text(process, get_text(event, "id")));
        if (sighting->count > 0 && sighting->time == get_number(event, "time")) {
            findings->duplicates++;
            return;
        }
        add_to(&sighting->count, 1);
        sighting->time = get_number(event, "time");
    }
    json_t *rule = suppressions_match(event);
    if (rule) {
        if (sighting) sighting->rule = rule;
        hide(findings, rule, 1);
        return;
    }
    add_to(&findings->totals[kind - kinds], 1);
    Group *group = group_for(findings, kind, event);
    if (!group) {
        findings->ungrouped++;
        return;
    }
    if (sighting) sighting->group = group;
    add_to(&group->count, 1);
    group->processes += advance(sighting_for(findings, hash_number(process, group->signature)), 1);
    note_origin(group, "hosts", get_text(event, "host"));
    note_origin(group, "programs", get_text(event, "program"));
    if (group->count == 1 && findings->on_new) findings->on_new(findings->context, group);
}

static int64_t summary_news(Findings *findings, const json_t *event, const char *figure) {
    int64_t total = get_number(event, figure);
    uint64_t key = hash_text(hash_text(process_key(event), "summary"), figure);
    return total > 0 ? advance(sighting_for(findings, key), total) : 0;
}

static void take_summary(Findings *findings, const json_t *event) {
    const char *id;
    json_t *total;
    json_object_foreach (json_object_get(event, "repeats"), id, total) {
        Sighting *sighting = find_sighting(findings, hash_text(process_key(event), id));
        if (sighting && sighting->rule) {
            hide(findings, sighting->rule, advance(sighting, json_integer_value(total)));
            continue;
        }
        if (!sighting || !sighting->group) {
            findings->unmatched_repeats++;
            continue;
        }
        int64_t news = advance(sighting, json_integer_value(total));
        add_to(&sighting->group->count, news);
        add_to(&findings->totals[sighting->group->kind - kinds], news);
    }
    findings->counted_calls |= json_object_get(event, "lock_calls") != NULL;
    add_to(&findings->lock_calls, summary_news(findings, event, "lock_calls"));
    add_to(&findings->lost, summary_news(findings, event, "lost"));
}

static void take(void *context, json_t *event) {
    Findings *findings = context;
    const Kind *kind = kind_of(event);
    if (kind)
        take_finding(findings, kind, event);
    else if (equal(get_text(event, "event"), "summary"))
        take_summary(findings, event);
    else if (equal(get_text(event, "event"), "contention") && !findings->totals_only)
        ranking_take(&findings->ranking, process_key(event), event);
}

Sink findings_sink(Findings *findings) {
    return (Sink){.take = take, .context = findings};
}

static int worse_first(const Group *one, const Group *other) {
    if (one->kind != other->kind) return one->kind < other->kind ? -1 : 1;
    return (one->count < other->count) - (one->count > other->count);
}

void findings_sort(Findings *findings) {
    HASH_SORT(findings->groups, worse_first);
}

bool findings_have_error(const Findings *findings) {
    for (size_t i = 0; i < KIND_COUNT; i++)
        if (kinds[i].severity == SEVERITY_ERROR && findings->totals[i] > 0) return true;
    return false;
}

const char *totals_in_words(const int64_t totals[KIND_COUNT]) {
    const char *words = "";
    for (size_t i = 0; i < KIND_COUNT; i++)
        if (totals[i] > 0)
            words = scratch("%s%s%s", words, *words ? ", " : "",
                            counted(totals[i], kinds[i].one, kinds[i].many));
    return words;
}

const char *suppressed_in_words(const Findings *findings) {
    return scratch("%s suppressed", counted(findings->suppressed, "lock-order inversion was",
                                            "lock-order inversions were"));
}

json_t *totals_as_json(const int64_t totals[KIND_COUNT]) {
    json_t *object = must(json_object());
    for (size_t i = 0; i < KIND_COUNT; i++) set_number(object, kind_name(&kinds[i]), totals[i]);
    return object;
}

static void add_caveat(json_t *summary, int64_t count, const char *one, const char *many,
                       const char *rest) {
    if (count > 0)
        append_once(summary, "caveats", scratch("%s %s", counted(count, one, many), rest));
}

void findings_add_caveats(const Findings *findings, json_t *summary) {
    add_caveat(summary, findings->duplicates, "event was", "events were",
               "given more than once, and counted once.");
    add_caveat(summary, findings->ungrouped, "event is", "events are",
               "counted but not shown: there are too many different findings to keep in memory.");
    add_caveat(summary, findings->unmatched_repeats, "finding", "findings",
               "repeated, says a summary, but could not be matched to an event; the counts are "
               "too low.");
    add_caveat(summary, findings->lost, "line", "lines",
               "could not be written to the trace by the library.");
}

void findings_free(Findings *findings) {
    Group *group = findings->groups;
    Sighting *sighting = findings->sightings;
    ranking_free(&findings->ranking);
    HASH_CLEAR(hh, findings->groups);
    HASH_CLEAR(hh, findings->sightings);
    for (Group *next; group; group = next) {
        next = group->hh.next;
        json_decref(group->origins);
        free(group->example);
        free(group);
    }
    for (Sighting *next; sighting; sighting = next) {
        next = sighting->hh.next;
        free(sighting);
    }
}
