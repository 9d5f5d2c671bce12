#include "tools/schedule/script.h"

#include "base/arena.h"
#include "tools/schedule/cast.h"

#define DAMAGED "it is damaged"

Script script;

static bool cursor_read(Cursor *cursor, Record *record) {
    while (!record_read(&cursor->reader, record)) {
        if (!cursor->next || cursor->reader.failed) return false;
        cursor->reader = chunk_reader(cursor->next->chunk);
        cursor->next = cursor->next->next;
    }
    return true;
}

static bool is_event(const Record *record) {
    return record->tag == 0 || record->tag == TAG_REPEAT;
}

static bool is_skipped(Verb verb, Result result) {
    return verb_deed(verb) == DEED_ANY && result == RESULT_FREE;
}

bool script_next_constraint(Cursor *cursor, Role **other, uint64_t *count) {
    for (Record record; cursor_read(cursor, &record) && !is_event(&record);) {
        if (record.tag != TAG_AFTER || record.first >= script.role_count) continue;
        *other = &script.roles[record.first];
        *count = record.second;
        return true;
    }
    return false;
}

/* Reads what is added to an event, and the record that ends that. Returns the pause. */
static uint32_t read_additions(Cursor *cursor, bool *has_constraints) {
    uint32_t pause = 0;
    for (Record record; cursor_read(cursor, &record) && !is_event(&record);) {
        if (record.tag == TAG_PAUSE) pause = (uint32_t)record.first;
        if (record.tag == TAG_AFTER) *has_constraints = true;
    }
    return pause;
}

/* Repeats are not timed one by one, so any of them may take as long as the event after them. */
static uint32_t pause_after_repeats(Cursor cursor) {
    bool ignored;
    read_additions(&cursor, &ignored);
    return read_additions(&cursor, &ignored);
}

/* Returns the pause. What follows a run of repeats belongs to the last of them. */
static uint32_t look_ahead(Cue *cue) {
    Cursor cursor = cue->rest;
    cue->has_constraints = false;
    uint32_t pause = cue->repeats ? 0 : read_additions(&cursor, &cue->has_constraints);
    return pause > cue->least_pause ? pause : cue->least_pause;
}

static bool read_cue(Cue *cue) {
    Record record;
    do
        if (!cursor_read(&cue->rest, &record)) return false;
    while (!is_event(&record));
    if (record.tag == TAG_REPEAT) {
        cue->repeats = (uint32_t)record.first - 1;
        cue->least_pause = pause_after_repeats(cue->rest);
    } else {
        *cue = (Cue){record.verb, record.result, (uint32_t)record.first, .rest = cue->rest};
    }
    return true;
}

uint64_t script_advance(Role *role) {
    Cue *cue = &role->cue;
    uint64_t passed = 1;
    if (cue->repeats) {
        cue->repeats--;
    } else {
        for (; read_cue(cue) && is_skipped(cue->verb, cue->result); cue->repeats = 0)
            passed += (uint64_t)cue->repeats + 1;
    }
    store_relaxed(role->pause, look_ahead(cue));
    store_relaxed(role->cue_verb, cue->verb);
    store_relaxed(role->cue_site, cue->site);
    return passed;
}

Role *script_child(Role *parent, uint32_t ordinal) {
    while (parent->next_child && parent->next_child->ordinal < ordinal)
        parent->next_child = parent->next_child->sibling;
    return parent->next_child && parent->next_child->ordinal == ordinal ? parent->next_child : NULL;
}

Role *script_stray(uint32_t ordinal) {
    Role *stray = script.roles[0].first_child;
    while (stray && stray->ordinal != ordinal) stray = stray->sibling;
    return stray;
}

/* Loading. */

static const Chunk *next_own(const Chunk *chunk) {
    while ((chunk = recording_next(cast.header, cast.size, chunk)))
        if (cast.process && chunk->process == cast.process && chunk->thread != 0) break;
    return chunk;
}

/* Makes room for every thread and site. A number that a killed process never used leaves a gap. */
static const char *measure(void) {
    uint64_t threads = MAIN_THREAD, sites = 0, most = load_relaxed(cast.header->used);
    for (const Chunk *chunk = NULL; (chunk = next_own(chunk));) {
        if (!chunk_is_sound(chunk)) return DAMAGED;
        if (chunk->thread > threads) threads = chunk->thread;
        RecordReader reader = chunk_reader(chunk);
        for (Record record; record_read(&reader, &record);)
            if (record.tag == TAG_SITE && record.first > sites) sites = record.first;
        if (reader.failed || threads > most || sites > most) return DAMAGED;
    }
    script.role_count = (uint32_t)threads + 1;
    script.site_count = (uint32_t)sites + 1;
    return NULL;
}

static bool add_page(const Chunk *chunk, Page *page) {
    if (chunk->thread >= script.role_count) return false;
    Role *role = &script.roles[chunk->thread];
    if (chunk->index != (role->last_page ? role->last_page->chunk->index + 1 : 0)) return false;
    page->chunk = chunk;
    *(role->last_page ? &role->last_page->next : &role->first_page) = page;
    role->last_page = page;
    return true;
}

static void adopt(Role *role, Role *parent, uint32_t ordinal) {
    role->parent = parent;
    role->ordinal = ordinal;
    *(parent->last_child ? &parent->last_child->sibling : &parent->first_child) = role;
    parent->last_child = role;
    parent->next_child = parent->first_child;
}

static bool read_role(Role *role) {
    Cursor cursor = role->cue.rest = (Cursor){.next = role->first_page};
    for (Record record; cursor_read(&cursor, &record);) {
        if (record.tag == TAG_THREAD && (role->parent || record.first >= role->number))
            return false;
        if (record.tag == TAG_REPEAT && role->total == 0) return false;
        if (record.tag == TAG_THREAD)
            adopt(role, &script.roles[record.first], (uint32_t)record.second);
        if (record.tag == TAG_SITE && record.first < script.site_count)
            script.sites[record.first] = record;
        if (is_event(&record)) role->total += record.tag ? record.first : 1;
        script.exits |= record.tag == 0 && verb_deed(record.verb) == DEED_EXIT;
        script.skips |= record.tag == 0 && is_skipped(record.verb, record.result);
    }
    store_relaxed(role->done, script_advance(role) - 1);
    script.roles[0].total += load_relaxed(role->done) < role->total;
    return true;
}

static const char *read_roles(void) {
    enum { PAGES_AT_ONCE = 256 };
    Page *pages = NULL;
    unsigned left = 0;
    for (const Chunk *chunk = NULL; (chunk = next_own(chunk));) {
        if (left == 0) pages = arena_take((left = PAGES_AT_ONCE) * sizeof *pages);
        if (!add_page(chunk, &pages[--left])) return DAMAGED;
    }
    for (uint32_t number = MAIN_THREAD; number < script.role_count; number++)
        if (!read_role(&script.roles[number])) return DAMAGED;
    return NULL;
}

const char *script_load(void) {
    script = (Script){.role_count = MAIN_THREAD + 1, .site_count = 1};
    const char *fault = measure();
    script.roles = arena_take(script.role_count * sizeof *script.roles);
    script.sites = arena_take(script.site_count * sizeof *script.sites);
    for (uint32_t number = 0; number < script.role_count; number++) {
        script.roles[number].number = number;
        store_relaxed(script.roles[number].wake_at, UINT64_MAX);
    }
    return fault ? fault : read_roles();
}
