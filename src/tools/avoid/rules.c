#include "tools/avoid/rules.h"

#include "base/stack.h"
#include "tools/avoid/modules.h"
#include "tools/avoid/rules_report.h"
#include "tools/tool.h"

enum { RULE_BUCKETS = 256, PLACE_BUCKETS = 512 };
_Static_assert(SIEVE_SLOTS % PLACE_BUCKETS == 0, "a site has the bucket of its offset");

static struct {
    Guard guard; /* guards all writes, and `by_key` */
    Rule *by_key[RULE_BUCKETS];
    uintptr_t changes;
    _Atomic(Rule *) newest;
    _Atomic(Place *) places[PLACE_BUCKETS];
} rules;

void rules_lock(void) {
    guard_lock(&rules.guard, GUARD_AVOID);
}

void rules_unlock(void) {
    guard_unlock(&rules.guard, GUARD_AVOID);
}

Rule *rules_newest(void) {
    /* Acquire: pairs with the release in add_rule_locked. */
    return atomic_load_explicit(&rules.newest, memory_order_acquire);
}

static Place *places_at(uintptr_t offset) {
    /* Acquire: pairs with the release in get_place_locked. */
    return atomic_load_explicit(&rules.places[offset % PLACE_BUCKETS], memory_order_acquire);
}

Gate *place_gate(const Place *place) {
    /* Acquire: pairs with the release in set_gate. */
    return atomic_load_explicit(&place->gate, memory_order_acquire);
}

static void set_gate(Place *place, Gate *gate) {
    /* Release: pairs with the acquire in place_gate. */
    atomic_store_explicit(&place->gate, gate, memory_order_release);
}

Gate *rule_gate(const Rule *rule) {
    return rule->line.off || rule->line.needs_callers ? NULL : place_gate(rule->places[0]);
}

/* Each change puts a new value in the slot, which no site equals; see clear_site. */
static void close_sieve_locked(const Place *place) {
    ASSERT_LOCKED(GUARD_AVOID);
    /* Release: pairs with the acquire in rules_match. */
    atomic_store_explicit(&hooks_sieve[place->frames[0].named.offset % SIEVE_SLOTS],
                          (Site)--rules.changes, memory_order_release);
    tool_wake(&avoid_tool);
}

static Place *get_place_locked(const RulePlace *named) {
    ASSERT_LOCKED(GUARD_AVOID);
    uint64_t offset = named->frames[0].offset;
    Place *place = places_at(offset);
    while (place && place->key != named->key) place = place->next;
    if (place) return place;
    place = arena_try(sizeof *place + named->depth * sizeof(Frame));
    if (!place) return NULL;
    place->next = places_at(offset);
    place->key = named->key;
    place->needs_callers = named->needs_callers;
    place->depth = named->depth;
    for (size_t i = 0; i < named->depth; i++) place->frames[i].named = named->frames[i];
    /* Release: pairs with the acquire in places_at. */
    atomic_store_explicit(&rules.places[offset % PLACE_BUCKETS], place, memory_order_release);
    return place;
}

/* Whether one call could be at both. */
static bool overlap(const Place *one, const Place *other) {
    for (size_t i = 0; i < one->depth && i < other->depth; i++) {
        const RuleFrame *a = &one->frames[i].named, *b = &other->frames[i].named;
        if (a->module_key != b->module_key || a->offset != b->offset) return false;
    }
    return true;
}

/* Threads that hold the old gate are on their way; its waiters find that it is no longer theirs. */
static void merge_locked(const Gate *old, Gate *gate) {
    ASSERT_LOCKED(GUARD_AVOID);
    patience_raise(&gate->patience, patience_limit(&old->patience));
    for (const Rule *rule = rules_newest(); rule; rule = rule->next)
        for (size_t i = 0; i < rule->line.place_count; i++)
            if (place_gate(rule->places[i]) == old) set_gate(rule->places[i], gate);
}

static bool give_gate_locked(const Rule *rule) {
    ASSERT_LOCKED(GUARD_AVOID);
    Gate *gate = NULL;
    for (size_t i = 0; i < rule->line.place_count; i++) {
        const Place *place = rule->places[i];
        for (const Place *at = places_at(place->frames[0].named.offset); at; at = at->next) {
            Gate *shared = overlap(place, at) ? place_gate(at) : NULL;
            if (shared && gate && shared != gate) merge_locked(shared, gate);
            if (!gate) gate = shared;
        }
    }
    if (!gate && !(gate = arena_try(sizeof *gate))) return false;
    for (size_t i = 0; i < rule->line.place_count; i++) set_gate(rule->places[i], gate);
    return true;
}

Rule *rules_find_locked(uint64_t key) {
    ASSERT_LOCKED(GUARD_AVOID);
    Rule *rule = rules.by_key[key % RULE_BUCKETS];
    while (rule && rule->line.key != key) rule = rule->next_by_key;
    return rule;
}

static Rule *add_rule_locked(const RuleLine *line) {
    ASSERT_LOCKED(GUARD_AVOID);
    size_t size = sizeof(Rule) + line->place_count * sizeof(Place *);
    Rule *rule = arena_try(size + line->places.length);
    if (!rule) return NULL;
    rule->line = *line;
    rule->line.places.at = memcpy((char *)rule + size, line->places.at, line->places.length);
    Slice rest = rule->line.places;
    RulePlace named;
    for (size_t i = 0; rule_next_place(&rest, &named); i++)
        if (!(rule->places[i] = get_place_locked(&named))) return NULL;
    if (!line->off && !line->needs_callers && !give_gate_locked(rule)) return NULL;
    for (size_t i = 0; i < line->place_count && !line->off; i++)
        close_sieve_locked(rule->places[i]);
    rule->next = rules_newest();
    rule->next_by_key = rules.by_key[line->key % RULE_BUCKETS];
    /* Release: pairs with the acquire in rules_newest. */
    atomic_store_explicit(&rules.newest, rule, memory_order_release);
    return rules.by_key[line->key % RULE_BUCKETS] = rule;
}

Rule *rules_add_locked(const RuleLine *line) {
    Rule *rule = rules_find_locked(line->key);
    if (!rule) rule = add_rule_locked(line);
    Gate *gate = rule ? rule_gate(rule) : NULL;
    if (gate) patience_raise(&gate->patience, (int64_t)line->patience_ms * MILLISECOND);
    return rule;
}

void rules_note_module(Site site) {
    RuleFrame loaded;
    const RuleFrame *old = NULL;
    size_t count = 0;
    modules_frame_of(site, &loaded);
    for (Rule *rule = rules_newest(); rule; rule = rule->next) {
        for (size_t i = 0; i < rule->line.place_count; i++) {
            const RuleFrame *frame = &rule->places[i]->frames[0].named;
            if (!frame_is_of_another_build(frame, &loaded) || !first_time(&rule->lapsed)) continue;
            old = frame;
            count++;
        }
    }
    if (old) rules_report_lapsed(old, count);
}

const char *frame_path(const Frame *frame) {
    /* Acquire: pairs with the release in frame_matches_module. */
    return atomic_load_explicit(&frame->path, memory_order_acquire);
}

/* A module that can be unloaded is looked up every time, since another may take its addresses. */
static NOINLINE bool frame_matches_module(Frame *frame, Site site) {
    RuleFrame loaded;
    modules_frame_of(site, &loaded);
    if (frame_is_of_another_build(&frame->named, &loaded) && load_relaxed(frame->seen) != site) {
        store_relaxed(frame->seen, site);
        rules_note_module(site);
    }
    if (loaded.offset != frame->named.offset || loaded.module_key != frame->named.module_key)
        return false;
    if (load_relaxed(frame->seen) == site) return true;
    store_relaxed(frame->seen, site);
    if (modules_keep(site))
        store_relaxed(frame->sure, site);
    else if (!frame_path(frame))
        /* Release: pairs with the acquire in frame_path. */
        atomic_store_explicit(&frame->path, modules_copy_path(site), memory_order_release);
    return true;
}

static bool frame_matches(Frame *frame, Site site) {
    if (load_relaxed(frame->sure) == site) return true;
    return ((uintptr_t)site - frame->named.offset) % SIEVE_SLOTS == 0 &&
           frame_matches_module(frame, site);
}

Site rules_locate(const Frame *frame) {
    Site sure = load_relaxed(frame->sure);
    return sure ? sure : modules_locate(&frame->named);
}

static bool callers_match(Place *place, const Match *match) {
    for (size_t i = 1; i < place->depth; i++)
        if (i >= match->callers || !frame_matches(&place->frames[i], match->frames[i]))
            return false;
    return true;
}

/* Lets a site that only resembles a place back onto the fast path. It fails if a place has been
 * added since `slot` was read. */
static void clear_site(Site site, Site slot) {
    if ((intptr_t)slot > 0 || !modules_keep(site)) return;
    /* Relaxed: it publishes nothing. */
    atomic_compare_exchange_strong_explicit(&hooks_sieve[(uintptr_t)site % SIEVE_SLOTS], &slot,
                                            site, memory_order_relaxed, memory_order_relaxed);
}

bool rules_match(Site site, Match *match) {
    /* Acquire: pairs with the release in close_sieve_locked. */
    Site slot =
        atomic_load_explicit(&hooks_sieve[(uintptr_t)site % SIEVE_SLOTS], memory_order_acquire);
    if (!slot || slot == site) return false;
    match->place = NULL;
    match->callers = 0;
    for (Place *place = places_at((uintptr_t)site); place && !match->place; place = place->next) {
        if (!(place_gate(place) || place->needs_callers) || !frame_matches(place->frames, site))
            continue;
        if ((place->needs_callers || place->depth > 1) && !match->callers)
            match->callers = stack_callers(site, match->frames, PLACE_FRAMES);
        if (!place->needs_callers && callers_match(place, match)) match->place = place;
    }
    if (!match->place && !match->callers) clear_site(site, slot);
    return match->place || match->callers;
}

void rules_after_fork(void) {
    for (Rule *rule = rules_newest(); rule; rule = rule->next) {
        store_relaxed(rule->learnt, false);
        store_relaxed(rule->told, 0);
        if (rule_gate(rule)) gate_after_fork(rule_gate(rule));
        for (size_t i = 0; i < rule->line.place_count; i++)
            memset(&rule->places[i]->tally, 0, sizeof(Tally));
    }
}
