/* A wrapper returns with the lock held. So it is known by its name, by code that does nothing but
 * lock, or by an event in which one thread came through it for two locks; and a function that
 * unlocks, or that is still running while it holds the lock, is none. */
#include "symbols/wrappers.h"

#include "symbols/callees.h"
#include "symbols/symbols.h"
#include "symbols/wrapper_names.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <string.h>

#define MOST_CACHED 8192
#define LINKS_AS_EVIDENCE 4
#define LARGEST_THIN_BODY 256

static json_t *patterns;
static json_t *facts_by_place;

/* What the latest event shows. */
static struct {
    json_t *event;
    json_t *wrapping; /* places */
    json_t *holding;  /* functions */
} evidence;

void wrappers_add_pattern(const char *pattern) {
    if (!*pattern) fail("--wrapper needs the name of a function, a source file or a module");
    if (!patterns) patterns = must(json_array());
    json_array_append_new(patterns, json_string_nocheck(pattern));
}

/* "Mutex::Lock" also stands for "db::Mutex::Lock". */
static bool matches_function(const char *pattern, const char *function) {
    if (!*function) return false;
    for (const char *name = name_qualified(function); name;) {
        if (fnmatch(pattern, name, 0) == 0) return true;
        name = strstr(name, "::");
        if (name) name += 2;
    }
    return equal(pattern, function) || fnmatch(pattern, function, 0) == 0;
}

static bool matches_path(const char *pattern, const char *path) {
    return *path && (fnmatch(pattern, base_name(path), 0) == 0 ||
                     (strchr(pattern, '/') && (fnmatch(pattern, path, 0) == 0 ||
                                               fnmatch(scratch("*/%s", pattern), path, 0) == 0)));
}

static bool is_named_by_user(const json_t *frame) {
    size_t i;
    json_t *item;
    json_array_foreach (patterns, i, item) {
        const char *pattern = json_string_value(item);
        /* So that "lock*" does not take in all of lockd.c. */
        bool may_be_path = strpbrk(pattern, "./");
        if (matches_function(pattern, get_text(frame, "function")) ||
            (may_be_path && (matches_path(pattern, get_text(frame, "file")) ||
                             matches_path(pattern, get_text(frame, "module")))))
            return true;
    }
    return false;
}

/* The same for every copy of an inlined call. */
static const char *place_key(const json_t *frame) {
    return scratch("%s %s", frame_location(frame, true), get_text(frame, "function"));
}

static void study_code(const json_t *frame, json_t *facts) {
    Dwfl_Module *module =
        has_text(frame, "module") && !has_text(frame, "problem") ? module_of(frame)->elf : NULL;
    if (!module) return;
    uint64_t returns_to = get_address(frame, "offset"), size = 0;
    Body body = debuginfo_body(module, returns_to - 1, get_text(frame, "function"));
    json_t *calls = callees_of(module, &body), *call;
    for (int i = 0; i < body.count; i++) size += body.ranges[i].end - body.ranges[i].start;
    bool thin = calls && body.has_parameters && size <= LARGEST_THIN_BODY, unlocks = false;
    size_t i;
    json_array_foreach (calls, i, call) {
        const char *name = get_text(call, "name");
        bool is_own = (uint64_t)get_number(call, "returns_to") == returns_to;
        if (is_own) set_text(facts, "callee", name);
        unlocks |= !is_own && name_is_unlock_function(name);
        thin &= is_own || name_is_bookkeeping(name);
    }
    json_object_set_new(facts, "unlocks", json_boolean(unlocks));
    json_object_set_new(facts, "thin", json_boolean(thin));
    json_decref(calls);
}

/* Valid until the next call. */
static const json_t *facts_of(const json_t *frame) {
    const char *key = scratch("%s %s %s %s", get_text(frame, "module"), get_text(frame, "build_id"),
                              get_text(frame, "offset"), get_text(frame, "function"));
    if (!facts_by_place) facts_by_place = must(json_object());
    json_t *facts = json_object_get(facts_by_place, key);
    if (facts) return facts;
    if (json_object_size(facts_by_place) == MOST_CACHED) json_object_clear(facts_by_place);
    json_object_set_new_nocheck(facts_by_place, key, facts = must(json_object()));
    study_code(frame, facts);
    json_object_set_new(facts, "named",
                        json_boolean(name_is_lock_function(get_text(frame, "function"))));
    return facts;
}

const char *frame_callee(const json_t *frame) {
    return scratch("%s", get_text(facts_of(frame), "callee"));
}

/* The index of the first frame from `at` on that is the program's own. */
static size_t next_own(const json_t *frames, size_t at) {
    while (get_flag(json_array_get(frames, at), "folded")) at++;
    return at;
}

static bool is_outermost(const json_t *frames, size_t at) {
    size_t count = json_array_size(frames);
    return at + 1 < count && next_own(frames, at + 1) == count;
}

/* The two calls share their wrappers, and part in the code that called those. If they never part,
 * a loop made both. */
static void note_shared_frames(const json_t *hold, const json_t *wait, bool hold_is_whole) {
    json_t *shared = must(json_object());
    size_t i = next_own(hold, 0), j = next_own(wait, 0);
    for (; i < json_array_size(hold) && j < json_array_size(wait) && !is_outermost(wait, j);
         i = next_own(hold, i + 1), j = next_own(wait, j + 1)) {
        const char *place = place_key(json_array_get(hold, i));
        if (!equal(place, place_key(json_array_get(wait, j)))) {
            hold_is_whole = false;
            break;
        }
        json_object_set_new_nocheck(shared, place, json_true());
    }
    if (!hold_is_whole) json_object_update(evidence.wrapping, shared);
    json_decref(shared);
}

static void note_running_functions(const json_t *wait) {
    for (size_t i = 0; i < json_array_size(wait); i++)
        json_object_set_new_nocheck(evidence.holding, get_text(json_array_get(wait, i), "function"),
                                    json_true());
}

static void study_link(const json_t *event, const json_t *link, FramesFunction *unfolded) {
    static const char *const outside[] = {"syscall", "futex", "running", "join", NULL};
    const json_t *holds = json_object_get(link, "holds"), *wants = json_object_get(link, "wants");
    const json_t *whole = json_object_get(link, "taken_stack");
    if (!holds) return;
    json_t *hold = unfolded(event, whole ? whole : json_object_get(link, "taken_at"));
    json_t *wait = unfolded(event, json_object_get(link, "stack"));
    if (any_of(get_text(link, "state"), equal, outside))
        note_running_functions(wait);
    else if (wants && !json_equal(holds, wants))
        note_shared_frames(hold, wait, whole);
    json_decref(hold);
    json_decref(wait);
}

static void study_event(const json_t *event, FramesFunction *unfolded) {
    if (evidence.event == event) return;
    json_decref(evidence.event);
    json_decref(evidence.wrapping);
    json_decref(evidence.holding);
    evidence.event = json_incref((json_t *)event); /* so that no other event gets its address */
    evidence.wrapping = must(json_object());
    evidence.holding = must(json_object());
    const json_t *cycle = json_object_get(event, "cycle");
    const json_t *links = cycle ? cycle : json_object_get(event, "chain");
    size_t count = json_array_size(links);
    for (size_t i = 0; i < count; i++)
        if (i < LINKS_AS_EVIDENCE || i + 1 == count)
            study_link(event, json_array_get(links, i), unfolded);
}

static bool is_wrapper(const json_t *frame) {
    if (is_named_by_user(frame)) return true;
    const json_t *facts = facts_of(frame);
    const char *function = get_text(frame, "function");
    if (get_flag(facts, "unlocks") || (*function && json_object_get(evidence.holding, function)))
        return false;
    return get_flag(facts, "named") || get_flag(facts, "thin") ||
           json_object_get(evidence.wrapping, place_key(frame));
}

void wrappers_fold(json_t *frames, const json_t *event, FramesFunction *unfolded) {
    size_t mark = scratch_mark();
    study_event(event, unfolded);
    for (size_t i = next_own(frames, 0); i < json_array_size(frames); i = next_own(frames, i)) {
        if (is_outermost(frames, i) || !is_wrapper(json_array_get(frames, i))) break;
        json_object_set_new(frames_fold(frames, i), "wrapper", json_true());
    }
    scratch_release(mark);
}
