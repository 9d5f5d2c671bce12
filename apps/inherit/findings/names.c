#include "findings/names.h"

#include "symbols/symbols.h"

#include <string.h>

/* The caller too, which tells apart bugs that go through one locking helper. */
#define TELLING_FRAMES 2

typedef struct {
    const json_t *event;
    json_t *names;
    bool only_telling;
} Naming;

static void add_name(const Naming *naming, const char *subject, const char *name) {
    if (*name) json_object_set_new(naming->names, scratch("%s:%s", subject, name), json_true());
}

static const char *without_parameters(const char *function) {
    return scratch("%.*s", (int)strcspn(function, "("), function);
}

static void add_frame(const Naming *naming, const json_t *frame) {
    const char *function = get_text(frame, "function"), *module = get_text(frame, "module");
    add_name(naming, "function", function);
    if (*module && !(naming->only_telling && *function))
        add_name(naming, "at", frame_location(frame, false));
    if (naming->only_telling) return;
    add_name(naming, "function", without_parameters(function));
    add_name(naming, "module", module);
    add_name(naming, "module", base_name(module));
}

static void add_frames(const Naming *naming, const json_t *sites) {
    json_t *frames = symbols_stack(naming->event, sites), *frame;
    const json_t *place = symbols_place(frames);
    size_t i, added = 0;
    json_array_foreach (frames, i, frame) {
        /* Every stack ends in the C library, so a rule for that would hide everything. */
        bool wanted = !get_flag(frame, "folded") || frame == place;
        if (naming->only_telling ? wanted && added++ < TELLING_FRAMES
                                 : wanted || i == 0 || get_flag(frame, "wrapper"))
            add_frame(naming, frame);
    }
    json_decref(frames);
}

static void add_lock(const Naming *naming, const json_t *lock) {
    json_t *named = symbols_lock(naming->event, lock);
    add_name(naming, "mutex", get_text(named, "variable"));
    if (!naming->only_telling) add_name(naming, "mutex", get_text(named, "name"));
    json_decref(named);
}

/* `part` is the event, or one of its links. */
static void add_part(const Naming *naming, const json_t *part) {
    static const char *const locks[] = {"lock", "holds", "wants"};
    static const char *const sites[] = {"site", "taken_at", "waits_at"};
    /* Where a thread that does not wait happens to be differs from run to run. */
    if (!naming->only_telling || !equal(get_text(part, "state"), "running"))
        add_frames(naming, json_object_get(part, "stack"));
    for (size_t i = 0; i < COUNT_OF(sites); i++)
        add_frames(naming, json_object_get(part, sites[i]));
    for (size_t i = 0; i < COUNT_OF(locks); i++) add_lock(naming, json_object_get(part, locks[i]));
}

static json_t *gather(const json_t *event, bool only_telling) {
    size_t i, mark = scratch_mark();
    Naming naming = {event, must(json_object()), only_telling};
    add_name(&naming, "reason", get_text(event, has_text(event, "what") ? "what" : "reason"));
    add_part(&naming, event);
    const json_t *cycle = json_object_get(event, "cycle");
    json_t *link;
    json_array_foreach (cycle ? cycle : json_object_get(event, "chain"), i, link) {
        add_part(&naming, link);
    }
    scratch_release(mark);
    return naming.names;
}

json_t *names_of(const json_t *event) {
    return gather(event, false);
}

json_t *telling_names_of(const json_t *event) {
    return gather(event, true);
}
