#include "findings/findings.h"

#include "findings/fate.h"
#include "findings/suppressions.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>

#define MOST_ORIGINS 8
#define MOST_TORN 1000
/* For each severity apart, so that a flood of notes cannot crowd out a deadlock. */
#define MOST_GROUP_BYTES ((size_t)12 << 20)
#define GROUP_OVERHEAD 1024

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

json_t *group_example(const Group *group) {
    return must(json_loads(group->example, JSON_ALLOW_NUL, NULL));
}

static void note_origin(Group *group, const char *key, const char *name) {
    if (json_array_size(json_object_get(group->origins, key)) < MOST_ORIGINS)
        append_once(group->origins, key, shortened(name, 256));
}

static void note_time(Group *group, int64_t time) {
    if (!group || time <= 0) return;
    if (!group->first_time || time < group->first_time) group->first_time = time;
    if (time > group->last_time) group->last_time = time;
}

/* Adds occurrences of a finding whose event has been seen. */
static void count(Findings *findings, const Sighting *sighting, int64_t news) {
    size_t place = (size_t)(sighting->kind - kinds);
    audit_seen(&findings->audit, sighting->run, sighting->kind, news);
    add_saturating(sighting->rule ? &findings->hidden[place] : &findings->totals[place], news);
    if (sighting->rule) suppressions_count(sighting->rule, news);
    if (sighting->group) add_saturating(&sighting->group->count, news);
    note_time(sighting->group, sighting->last);
}

static Sighting *sighting_of(Findings *findings, const json_t *event, const char *id) {
    Sighting *sighting = sightings_get(&findings->sightings, hash_text(process_key(event), id));
    sighting->process = process_key(event);
    sighting->run = run_key(event);
    return sighting;
}

static void take_count(Findings *findings, Sighting *sighting, int64_t total, int64_t time) {
    int64_t news = sighting_advance(sighting, total);
    if (time > sighting->last) sighting->last = time;
    if (sighting->seen) count(findings, sighting, news);
}

/* A finding is written again, with its count so far, after the trace has been rotated. */
static void take_again(Findings *findings, Sighting *sighting, const json_t *event) {
    int64_t time = get_number(event, "time"), total = get_number(event, "count");
    if (time == sighting->time) {
        findings->duplicates++;
        return;
    }
    if (total == 0 && time > sighting->last) {
        total = sighting->count;
        add_saturating(&total, 1);
    }
    note_time(sighting->group, time);
    take_count(findings, sighting, total, time);
}

static void join_group(Findings *findings, Group *group, const json_t *event) {
    uint64_t key = hash_number(process_key(event), group->signature);
    bool is_new = group->processes == 0;
    group->processes += sighting_advance(sightings_get(&findings->sightings, key), 1);
    note_origin(group, "hosts", get_text(event, "host"));
    note_origin(group, "programs", get_text(event, "program"));
    note_time(group, get_number(event, "time"));
    if (is_new && findings->on_new) findings->on_new(findings->context, group);
}

static void take_finding(Findings *findings, const Kind *kind, const json_t *event) {
    Sighting nameless = {.run = run_key(event)};
    Sighting *sighting =
        has_text(event, "id") ? sighting_of(findings, event, get_text(event, "id")) : &nameless;
    if (sighting->seen) {
        take_again(findings, sighting, event);
        return;
    }
    sighting->seen = true;
    sighting->kind = kind;
    sighting->time = get_number(event, "time");
    if (sighting->time > sighting->last) sighting->last = sighting->time;
    sighting_advance(sighting, get_number(event, "count") > 1 ? get_number(event, "count") : 1);
    sighting->rule = suppressions_match(event);
    Group *group = sighting->group = sighting->rule ? NULL : group_for(findings, kind, event);
    findings->ungrouped += !group && !sighting->rule;
    count(findings, sighting, sighting->count);
    fate_begin(sighting, event);
    if (group) join_group(findings, group, event);
}

/* The library writes a torn line again if it can, and two copies of a trace may differ. */
static void take_damage(Findings *findings, json_t *event) {
    if (!findings->torn) findings->torn = must(json_array());
    if (has_text(event, "id") && json_array_size(findings->torn) < MOST_TORN) {
        json_array_append(findings->torn, event);
        return;
    }
    json_object_del(event, "id");
    if (has_text(event, "of") && !event_may_be_error(get_text(event, "of")))
        json_object_set_new(event, "minor", json_true());
    take_finding(findings, kind_of(event), event);
}

static void take_repeat(Findings *findings, const json_t *event) {
    Sighting *sighting = sighting_of(findings, event, get_text(event, "id"));
    if (!sighting->seen) sighting->kind = kind_named(get_text(event, "of"));
    take_count(findings, sighting, get_number(event, "count"), get_number(event, "time"));
}

static void take_stall_update(Findings *findings, const json_t *event) {
    Sighting *sighting = sighting_of(findings, event, get_text(event, "id"));
    if (fate_update(sighting, event) && findings->on_new)
        findings->on_new(findings->context, sighting->group);
}

static uint64_t figure_key(uint64_t process, const char *figure) {
    return hash_text(hash_text(process, "summary"), figure);
}

static int64_t summary_news(Findings *findings, const json_t *event, const char *figure) {
    int64_t total = get_number(event, figure);
    uint64_t key = figure_key(process_key(event), figure);
    return total > 0 ? sighting_advance(sightings_get(&findings->sightings, key), total) : 0;
}

static void take_summary(Findings *findings, const json_t *event) {
    const char *id;
    json_t *total;
    json_object_foreach (json_object_get(event, "repeats"), id, total) {
        take_count(findings, sighting_of(findings, event, id), json_integer_value(total),
                   get_number(json_object_get(event, "last"), id));
    }
    sightings_get(&findings->sightings, figure_key(process_key(event), ""));
    audit_summary(&findings->audit, event);
    findings->counted_calls |= json_object_get(event, "lock_calls") != NULL;
    add_saturating(&findings->lock_calls, summary_news(findings, event, "lock_calls"));
    add_saturating(&findings->lost, summary_news(findings, event, "lost"));
}

static void take(void *context, json_t *event) {
    Findings *findings = context;
    const Kind *kind = kind_of(event);
    const char *name = get_text(event, "event");
    if (equal(name, "damaged"))
        take_damage(findings, event);
    else if (kind)
        take_finding(findings, kind, event);
    else if (equal(name, "repeat"))
        take_repeat(findings, event);
    else if (equal(name, "stall_update"))
        take_stall_update(findings, event);
    else if (equal(name, "summary"))
        take_summary(findings, event);
    else if (equal(name, "rule"))
        gates_take(&findings->gates, &findings->sightings, event);
    else if (equal(name, "contention") && !findings->totals_only)
        ranking_take(&findings->ranking, process_key(event), event);
}

Sink findings_sink(Findings *findings) {
    return (Sink){.take = take, .context = findings};
}

static void settle(Findings *findings, const Sighting *sighting) {
    if (!sighting->process) return;
    if (!sighting->seen) {
        findings->unmatched_repeats += sighting->count > 0;
        if (sighting->kind)
            audit_unseen(&findings->audit, sighting->run, sighting->kind, sighting->count);
        return;
    }
    if (!sighting->group) return;
    bool exited = sightings_find(&findings->sightings, figure_key(sighting->process, ""));
    const Kind *kind = fate_settle(sighting, exited);
    findings->totals[sighting->kind - kinds]--;
    findings->totals[kind - kinds]++;
    if (!exited && kind == sighting->kind)
        sighting->group->at_least = findings->at_least[kind - kinds] = true;
}

static void take_lasting_damage(Findings *findings, json_t *events) {
    size_t i;
    json_t *event;
    json_array_foreach (events, i, event) {
        const Sighting *whole = sightings_find(
            &findings->sightings, hash_text(process_key(event), get_text(event, "id")));
        if (whole && whole->seen) continue;
        json_object_del(event, "id");
        take_damage(findings, event);
    }
}

void findings_finish(Findings *findings) {
    size_t mark = scratch_mark();
    for (const Sighting *sighting = findings->sightings.all; sighting; sighting = sighting->hh.next)
        settle(findings, sighting);
    /* Repeats of a forgotten finding would look like lost ones. */
    findings->audit.overflowed |= findings->sightings.forgot;
    json_t *missing = findings->audit.overflowed ? NULL : audit_shortfalls(&findings->audit);
    take_lasting_damage(findings, findings->torn);
    take_lasting_damage(findings, missing);
    json_decref(missing);
    scratch_release(mark);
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

void findings_free(Findings *findings) {
    ranking_free(&findings->ranking);
    gates_free(&findings->gates);
    sightings_free(&findings->sightings);
    audit_free(&findings->audit);
    json_decref(findings->torn);
    HASH_DRAIN (findings->groups, group) {
        json_decref(group->origins);
        free(group->example);
        free(group);
    }
}
