#include "formats/timeline.h"

#include "findings/hang_wording.h"
#include "findings/kinds.h"
#include "symbols/symbols.h"
#include "util/text.h"
#include "util/workspace.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <uthash.h>

/* These bound memory. Past them the oldest hold is cut short, or a name is given again or lost. */
#define MOST_HOLDS 65536
#define MOST_NAMES 32768

typedef enum { WAIT, HOLD, LOAN, MARK, THREAD_NAME, PROCESS_NAME } SliceType;

typedef struct {
    SliceType type;
    int64_t process, thread, begin, end;
    uint64_t object; /* 0 if the slice concerns no lock */
    bool unfinished;
    char label[96], place[128];
} Slice;

typedef struct {
    uint64_t key;
    int64_t depth;
    Slice slice;
    UT_hash_handle hh;
} Hold;

struct Timeline {
    FILE *spool;
    Hold *holds;
    json_t *processes, *threads, *locks; /* numbers and names, by scratch keys */
    int64_t earliest, latest, calls, next_process;
};

Timeline *timeline_new(void) {
    char *path = scratch("%s/inherit-XXXXXX", temporary_directory());
    int descriptor = mkstemp(path);
    if (descriptor < 0) fail("cannot make a file in %s: %s", directory_of(path), strerror(errno));
    unlink(path);
    Timeline *timeline = must(malloc(sizeof *timeline));
    *timeline = (Timeline){.spool = must(fdopen(descriptor, "w+")),
                           .processes = must(json_object()),
                           .threads = must(json_object()),
                           .locks = must(json_object()),
                           .earliest = INT64_MAX};
    return timeline;
}

static void spool(Timeline *timeline, const Slice *slice) {
    if (fwrite(slice, sizeof *slice, 1, timeline->spool) != 1)
        fail("cannot write a temporary file: %s", strerror(errno));
}

static void label(Slice *slice, SliceType type, const char *text) {
    slice->type = type;
    snprintf(slice->label, sizeof slice->label, "%s", shortened(text, sizeof slice->label - 1));
}

static void locate(Slice *slice, const json_t *event, const json_t *site) {
    json_t *frames = symbols_stack(event, site), *place = symbols_place(frames);
    snprintf(slice->place, sizeof slice->place, "%s",
             place ? shortened(frame_in_words(place), sizeof slice->place - 1) : "");
    json_decref(frames);
}

static void remember(json_t *table, const char *key, json_t *value) {
    if (json_object_size(table) == MOST_NAMES) json_object_clear(table);
    json_object_set_new(table, key, value);
}

static const char *pair_key(int64_t process, uint64_t number) {
    return scratch("%" PRIx64 " %" PRIx64, process, number);
}

static void name_thread(Timeline *timeline, Slice slice, const json_t *owner) {
    const char *key = pair_key(slice.process, (uint64_t)slice.thread);
    label(&slice, THREAD_NAME, get_text(owner, "thread_name"));
    if (equal(get_text(timeline->threads, key), slice.label)) return;
    remember(timeline->threads, key, json_string(slice.label));
    spool(timeline, &slice);
}

static int64_t time_of(const json_t *event, const char *key) {
    return get_number(event, key) > 0 ? get_number(event, key) : 0;
}

/* Processes are numbered afresh, since two runs can have one pid. */
static Slice slice_for(Timeline *timeline, const json_t *event) {
    int64_t pid = get_number(event, "pid"), time = time_of(event, "time");
    const char *key = pair_key(pid, hash_text(HASH_START, get_text(event, "run")));
    Slice slice = {.process = get_number(timeline->processes, key),
                   .thread = get_number(event, "thread"),
                   .begin = time,
                   .end = time};
    bool is_new = slice.process == 0;
    if (is_new)
        remember(timeline->processes, key, json_integer(slice.process = ++timeline->next_process));
    if (is_new || has_text(event, "program")) {
        const char *program = has_text(event, "program") ? get_text(event, "program") : "process";
        label(&slice, PROCESS_NAME, scratch("%s, pid %" PRId64, base_name(program), pid));
        spool(timeline, &slice);
    }
    name_thread(timeline, slice, event);
    if (time > timeline->latest) timeline->latest = time;
    return slice;
}

static void add(Timeline *timeline, const Slice *slice) {
    if (slice->begin < timeline->earliest) timeline->earliest = slice->begin;
    spool(timeline, slice);
}

static uint64_t hold_key(const Slice *slice, int64_t thread) {
    return hash_number(
        hash_number(hash_number(HASH_START, (uint64_t)slice->process), slice->object),
        (uint64_t)thread);
}

static Hold *find_hold(Timeline *timeline, uint64_t key) {
    Hold *hold;
    HASH_FIND(hh, timeline->holds, &key, sizeof key, hold);
    return hold;
}

static void add_hold(Timeline *timeline, Hold *hold, int64_t time, bool unfinished) {
    hold->slice.end = time > hold->slice.begin ? time : hold->slice.begin;
    hold->slice.unfinished = unfinished;
    add(timeline, &hold->slice);
}

static void end_hold(Timeline *timeline, Hold *hold, int64_t time, bool unfinished) {
    add_hold(timeline, hold, time, unfinished);
    HASH_DEL(timeline->holds, hold);
    free(hold);
}

/* The first holder of a lock is filed under thread 0, where an unlock by a non-owner finds it.
 * Borrowers and further readers are filed under their own ids. */
static Hold *own_hold(Timeline *timeline, const Slice *slice) {
    Hold *first = find_hold(timeline, hold_key(slice, 0));
    Hold *own = find_hold(timeline, hold_key(slice, slice->thread));
    return own ? own : first && first->slice.thread == slice->thread ? first : NULL;
}

static void acquire(Timeline *timeline, Slice slice, bool borrowed, const char *verb) {
    Hold *hold = own_hold(timeline, &slice);
    if (hold && (!borrowed || hold->slice.type == LOAN)) {
        hold->depth++;
        return;
    }
    if (HASH_COUNT(timeline->holds) == MOST_HOLDS)
        end_hold(timeline, timeline->holds, timeline->latest, true);
    uint64_t key = hold_key(&slice, find_hold(timeline, hold_key(&slice, 0)) ? slice.thread : 0);
    hold = must(malloc(sizeof *hold));
    slice.begin = slice.end;
    label(&slice, borrowed ? LOAN : HOLD, borrowed ? "loan of" : verb);
    *hold = (Hold){.key = key, .depth = 1, .slice = slice};
    HASH_ADD(hh, timeline->holds, key, sizeof key, hold);
}

static void release(Timeline *timeline, const Slice *slice, int64_t time) {
    Hold *hold = own_hold(timeline, slice);
    if (!hold) hold = find_hold(timeline, hold_key(slice, 0));
    if (hold && --hold->depth == 0) end_hold(timeline, hold, time, false);
}

static void name_lock(Timeline *timeline, int64_t process, const json_t *event,
                      const json_t *lock) {
    json_t *named = symbols_lock(event, lock);
    if (has_text(named, "variable"))
        remember(timeline->locks, pair_key(process, get_address(lock, "address")),
                 json_string(shortened(get_text(named, "name"), 128)));
    json_decref(named);
}

static void take_call(Timeline *timeline, const json_t *event) {
    static const char *const locking[] = {"lock", "trylock", "timedlock", "read", "write", NULL};
    const char *op = get_text(event, "op");
    int64_t result = get_number(event, "result"), began = time_of(event, "began");
    bool locks = any_of(op, equal, locking), sleeps = equal(op, "wait"), joins = equal(op, "join");
    Slice slice = slice_for(timeline, event);
    timeline->calls++;
    if (began > 0 && began < slice.end) slice.begin = began;
    slice.object = joins ? 0 : get_address(event, sleeps ? "mutex" : "object");
    if (equal(op, "unlock") && result == 0) release(timeline, &slice, slice.begin);
    if (!locks && !sleeps && !joins) return;

    name_lock(timeline, slice.process, event, json_object_get(event, "lock"));
    locate(&slice, event, json_object_get(event, "site"));
    label(&slice, WAIT, joins ? "join" : sleeps ? "condition wait with" : "wait for");
    if (!equal(op, "trylock")) add(timeline, &slice);
    bool holds = result == 0 || result == EOWNERDEAD || (sleeps && result == ETIMEDOUT);
    if (sleeps && holds) release(timeline, &slice, slice.begin);
    if (!joins && holds)
        acquire(timeline, slice, get_flag(event, "borrowed"), equal(op, "read") ? "read" : "hold");
}

static void take_finding(Timeline *timeline, const Kind *kind, const json_t *event) {
    Slice slice = slice_for(timeline, event);
    name_lock(timeline, slice.process, event, json_object_get(event, "lock"));
    const json_t *links =
        json_object_get(event, json_object_get(event, "cycle") ? "cycle" : "chain");
    const char *why =
        links ? reason_named(get_text(event, "reason")).headline : get_text(event, "what");
    label(&slice, MARK, *why ? scratch("%s: %s", kind->one, why) : kind->one);
    locate(&slice, event,
           links ? json_object_get(json_array_get(links, 0), "stack")
                 : json_object_get(event, "site"));
    add(timeline, &slice);
    size_t i;
    json_t *link;
    json_array_foreach (links, i, link) {
        name_lock(timeline, slice.process, event, json_object_get(link, "wants"));
    }
}

static void take(void *context, json_t *event) {
    if (equal(get_text(event, "event"), "call"))
        take_call(context, event);
    else if (kind_of(event))
        take_finding(context, kind_of(event), event);
    else if (equal(get_text(event, "event"), "summary"))
        slice_for(context, event);
}

Sink timeline_sink(Timeline *timeline) {
    return (Sink){.take = take, .context = timeline, .wants_calls = true};
}

bool timeline_has_calls(const Timeline *timeline) {
    return timeline->calls > 0;
}

static const char *quoted(const char *text) {
    json_t *string = json_string(text);
    char *dumped = json_dumps(string, JSON_ENCODE_ANY | JSON_ENSURE_ASCII);
    const char *copy = scratch("%s", dumped ? dumped : "\"\"");
    free(dumped);
    json_decref(string);
    return copy;
}

static const char *microseconds(int64_t nanoseconds) {
    return scratch("%" PRId64 ".%03" PRId64, nanoseconds / 1000, nanoseconds % 1000);
}

static void write_slice(const Timeline *timeline, FILE *file, const Slice *slice, int64_t id) {
    static const char *const categories[] = {
        [WAIT] = "wait", [HOLD] = "hold", [LOAN] = "loan", [MARK] = "finding"};
    const char *who =
        scratch("\"pid\":%" PRId64 ",\"tid\":%" PRId64, slice->process, slice->thread);
    if (slice->type == THREAD_NAME || slice->type == PROCESS_NAME) {
        fprintf(file, "{\"ph\":\"M\",%s,\"name\":\"%s_name\",\"args\":{\"name\":%s}}", who,
                slice->type == THREAD_NAME ? "thread" : "process", quoted(slice->label));
        return;
    }
    const char *name = slice->label;
    const char *lock = get_text(timeline->locks, pair_key(slice->process, slice->object));
    if (slice->object)
        name = scratch("%s %s", name, *lock ? lock : scratch("0x%" PRIx64, slice->object));
    const char *common =
        scratch("%s,\"cat\":\"%s\",\"name\":%s", who, categories[slice->type], quoted(name));
    const char *holder =
        get_text(timeline->threads, pair_key(slice->process, (uint64_t)slice->thread));
    fprintf(file, "{%s,\"ts\":%s,\"args\":{\"at\":%s,\"thread\":%s%s},", common,
            microseconds(slice->begin - timeline->earliest), quoted(slice->place),
            quoted(scratch("%s (%" PRId64 ")", holder, slice->thread)),
            slice->unfinished ? ",\"never_released\":true" : "");
    if (slice->type == MARK) {
        fputs("\"ph\":\"i\",\"s\":\"t\"}", file);
    } else if (slice->type == WAIT) {
        fprintf(file, "\"ph\":\"X\",\"dur\":%s}", microseconds(slice->end - slice->begin));
    } else {
        /* Holds need not nest, so they are asynchronous slices, which get a track for each lock. */
        const char *tag = scratch("\"id2\":{\"local\":\"0x%" PRIx64 "\"}", id);
        fprintf(file, "\"ph\":\"b\",%s},\n{%s,\"ts\":%s,\"ph\":\"e\",%s}", tag, common,
                microseconds(slice->end - timeline->earliest), tag);
    }
}

void timeline_write(Timeline *timeline, FILE *file) {
    for (Hold *hold = timeline->holds; hold; hold = hold->hh.next)
        add_hold(timeline, hold, timeline->latest, true);
    if (fseek(timeline->spool, 0, SEEK_SET) != 0)
        fail("cannot write a temporary file: %s", strerror(errno));
    fputs("{\"displayTimeUnit\":\"ns\",\"traceEvents\":[", file);
    Slice slice;
    for (int64_t id = 1; fread(&slice, sizeof slice, 1, timeline->spool) == 1; id++) {
        size_t mark = scratch_mark();
        fputs(id > 1 ? ",\n" : "\n", file);
        write_slice(timeline, file, &slice, id);
        scratch_release(mark);
    }
    fputs("\n]}\n", file);
}

void timeline_free(Timeline *timeline) {
    HASH_DRAIN (timeline->holds, hold) {
        free(hold);
    }
    fclose(timeline->spool);
    json_decref(timeline->processes);
    json_decref(timeline->threads);
    json_decref(timeline->locks);
    free(timeline);
}
