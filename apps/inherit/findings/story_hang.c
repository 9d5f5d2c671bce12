/* Stories about threads that wait for each other: loans, deadlocks and stalls. */
#include "findings/story_hang.h"

#include "findings/hang_advice.h"
#include "findings/hang_outcome.h"
#include "findings/hang_places.h"
#include "symbols/symbols.h"
#include "util/text.h"

#include <inttypes.h>
#include <string.h>

/* Past this many threads, one that does the same as an earlier one is only counted. */
#define THREADS_ALWAYS_TOLD 6
#define MOST_THREADS_DRAWN 500

typedef struct {
    json_t *story;
    const json_t *event;
    json_t *threads; /* the links, with names and frames */
    size_t count;
    Reason reason;
    bool is_loan;
} Hang;

static const json_t *links_of(const json_t *event) {
    const json_t *cycle = json_object_get(event, "cycle");
    return cycle ? cycle : json_object_get(event, "chain");
}

static const json_t *wait_sites(const json_t *links, const json_t *link) {
    const json_t *same = json_object_get(link, "same_stack_as");
    const json_t *source = same ? json_array_get(links, (size_t)json_integer_value(same)) : link;
    const json_t *stack = json_object_get(source, "stack");
    return json_array_size(stack) > 0 ? stack : json_object_get(link, "waits_at");
}

/* A thread is still inside the pthread_once that it holds, so its stack has the callers. */
static json_t *hold_sites(const json_t *links, const json_t *link) {
    json_t *site = json_object_get(link, "taken_at"), *whole = json_object_get(link, "taken_stack");
    if (whole || !equal(get_text(json_object_get(link, "holds"), "type"), "once"))
        return json_incref(whole ? whole : site);
    const json_t *stack = wait_sites(links, link);
    json_t *rest = must(json_array());
    for (size_t i = 1; i < json_array_size(stack); i++)
        if (json_array_size(rest) || json_equal(json_array_get(stack, i), site))
            json_array_append(rest, json_array_get(stack, i));
    if (!json_array_size(rest)) json_array_append(rest, site);
    return rest;
}

/* The variable and the wait's caller tell apart bugs that go through one locking helper. */
static uint64_t link_signature(const json_t *event, const json_t *link) {
    json_t *wanted = symbols_lock(event, json_object_get(link, "wants"));
    uint64_t hash = hash_text(HASH_START, get_text(wanted, "variable"));
    json_decref(wanted);
    hash = hash_text(hash, get_text(link, "state"));
    json_t *taken = hold_sites(links_of(event), link);
    hash = symbols_hash(hash, event, taken, 1);
    json_decref(taken);
    return hash_number(symbols_hash(hash, event, wait_sites(links_of(event), link), 2), 0);
}

uint64_t hang_signature(const json_t *event) {
    /* A sum, because any thread of a cycle may be the one that closes it. */
    uint64_t sum = 0;
    size_t i;
    json_t *link;
    json_array_foreach (links_of(event), i, link) sum += link_signature(event, link);
    return hash_text(hash_text(sum, get_text(event, "reason")), get_text(event, "action"));
}

static json_t *resolve_link(const json_t *event, const json_t *link, bool with_stack) {
    static const char *const copied[] = {
        "call",   "timed",        "inferred",        "process", "owner",     "doubtful",
        "hidden", "kernel_state", "kernel_function", "cpu_ns",  "watched_ns"};
    json_t *thread = must(json_object());
    for (size_t i = 0; i < COUNT_OF(copied); i++)
        json_object_set(thread, copied[i], json_object_get(link, copied[i]));
    set_number(thread, "thread", get_number(link, "thread"));
    set_text(thread, "thread_name", get_text(link, "thread_name"));
    set_text(thread, "state", get_text(link, "state"));
    set_text(thread, "held_as", get_text(link, "held_as"));
    json_object_set_new(thread, "holds", symbols_lock(event, json_object_get(link, "holds")));
    json_t *taken = hold_sites(links_of(event), link);
    json_object_set_new(thread, "taken_at", symbols_stack(event, taken));
    json_decref(taken);
    if (json_object_get(link, "taken_stack"))
        json_object_set_new(thread, "hold_stack", json_true());
    json_object_set_new(thread, "wants", symbols_lock(event, json_object_get(link, "wants")));
    if (with_stack)
        json_object_set_new(thread, "stack",
                            symbols_stack(event, wait_sites(links_of(event), link)));
    else
        set_number(thread, "same_stack_as", get_number(link, "same_stack_as"));
    return thread;
}

static json_t *stack_of(const Hang *hang, const json_t *thread) {
    if (json_object_get(thread, "same_stack_as"))
        thread = json_array_get(hang->threads, (size_t)get_number(thread, "same_stack_as"));
    return json_object_get(thread, "stack");
}

static const char *lock_of(const json_t *object, const char *role) {
    const json_t *lock = json_object_get(object, role);
    return lock ? get_text(lock, "name") : "a lock";
}

/* The thread that the one at `index` waits for; NULL if that is not known. */
static const json_t *awaited(const Hang *hang, size_t index) {
    if (index + 1 < hang->count) return json_array_get(hang->threads, index + 1);
    if (hang->reason.ring) return json_array_get(hang->threads, 0);
    const json_t *wanted = json_object_get(json_array_get(hang->threads, index), "wants");
    for (size_t i = 0; wanted && i < hang->count; i++)
        if (json_equal(wanted, json_object_get(json_array_get(hang->threads, i), "holds")))
            return json_array_get(hang->threads, i);
    return json_object_get(json_array_get(hang->threads, index), "owner");
}

static const char *manner_of_hold(const json_t *thread) {
    const char *manner = get_text(thread, "held_as");
    return equal(manner, "read") ? " for reading" : equal(manner, "write") ? " for writing" : "";
}

/* The C library's function that the program called, without its inner aliases' underscores. */
static const char *library_call(const json_t *stack) {
    const char *name = "";
    for (size_t i = 0; get_flag(json_array_get(stack, i), "folded"); i++) {
        const json_t *frame = json_array_get(stack, i);
        if (starts_with(base_name(get_text(frame, "module")), "libc.so"))
            name = get_text(frame, "function");
    }
    static const char *const prefixes[] = {"GI_", "libc_", "IO_", "new_"};
    for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
        name += strspn(name, "_");
        if (starts_with(name, prefixes[i])) name += strlen(prefixes[i]);
    }
    return name + strspn(name, "_");
}

static const char *blocked_in(const json_t *thread, const State *state) {
    if (equal(state->name, "futex") && has_text(thread, "kernel_state")) {
        const char *call = library_call(json_object_get(thread, "stack"));
        return *call && !equal(call, "syscall") ? scratch("inside %s", call) : "";
    }
    if (!equal(state->name, "syscall")) return "";
    return get_text(thread, has_text(thread, "call") ? "call" : "kernel_function");
}

/* The library has looked at such a thread from the side, if it has a `kernel_state`. */
static State state_of(const json_t *thread) {
    /* Only an inspection gets the stack of a thread that runs. */
    bool inspected = json_array_size(json_object_get(thread, "stack")) > 0;
    State state = state_named(get_text(thread, "state"));
    const char *seen = get_text(thread, "kernel_state"), *cpu = cpu_in_words(thread);
    if (equal(seen, "R") || (inspected && equal(state.name, "running"))) {
        bool burns = get_number(thread, "cpu_ns") > 0;
        state.deed = burns ? scratch("was running, and %s", cpu) : "was running, or ready to run";
        state.caption = burns ? "burning CPU" : state.caption;
    } else if (equal(seen, "T") || equal(seen, "t")) {
        state.deed = "was stopped, as by a debugger";
        state.caption = "stopped";
    } else if (equal(state.name, "syscall") && has_text(thread, "call")) {
        state.caption = scratch("blocked in %s", get_text(thread, "call"));
    }
    return state;
}

static void note_blind_spots(json_t *story, const json_t *thread) {
    if (get_flag(thread, "hidden"))
        append_once(story, "caveats",
                    "A process that has changed its user may not read its threads' registers, so "
                    "the owner's stack is missing. `inherit inspect PID`, as root, gives it.");
    if (equal(get_text(thread, "kernel_state"), "?"))
        append_once(story, "caveats",
                    "The process could not read /proc, so what the owner was doing is not known. "
                    "`inherit inspect PID` shows it.");
}

/* What is known beyond the state: " (usleep)", " (tokens), with a timeout,". */
static const char *particulars(const json_t *thread, const State *state) {
    const json_t *object = json_object_get(thread, "wants"),
                 *owner = json_object_get(thread, "owner");
    const char *name = state->waits != FOR_NOTHING && !equal(state->name, "destroy") ? ""
                       : has_text(object, "variable") ? get_text(object, "name")
                                                      : blocked_in(thread, state);
    const char *words = *name ? scratch(" (%s)", name) : "";
    if (owner && state->waits == FOR_LOCK) words = scratch(" (held by %s)", thread_in_words(owner));
    if (get_number(thread, "process"))
        words = scratch(" (%" PRId64 ")", get_number(thread, "process"));
    return get_flag(thread, "timed") ? scratch("%s, with a timeout,", words) : words;
}

static const char *role_of(const Hang *hang, size_t index) {
    if (!hang->is_loan || hang->count == 1 || index > 1) return "";
    return index == 0 ? ", the borrower" : ", the lender";
}

static void tell_thread(const Hang *hang, size_t index, const char *role) {
    json_t *story = hang->story, *thread = json_array_get(hang->threads, index), *frames;
    json_t *section = story_thread_section(story, thread, role);
    if (json_object_get(thread, "holds")) {
        const char *where = where_taken(story, thread, stack_of(hang, thread), &frames);
        story_step(story, section,
                   scratch("%sheld %s%s%s%s", get_flag(thread, "inferred") ? "by its stack, " : "",
                           lock_of(thread, "holds"), manner_of_hold(thread),
                           *where ? ", taken" : "", where),
                   frames);
    }
    note_blind_spots(story, thread);
    State state = state_of(thread);
    const json_t *other = awaited(hang, index);
    const char *object = state.waits == FOR_NOTHING ? ""
                         : state.waits == FOR_LOCK  ? lock_of(thread, "wants")
                         : other == thread          ? "itself"
                                                    : thread_in_words(other);
    frames = stack_of(hang, thread);
    story_step(story, section,
               scratch("%s%s%s%s%s%s%s", state.deed, *object ? " " : "", object,
                       other == thread && state.waits == FOR_LOCK ? " again" : "", state.ending,
                       particulars(thread, &state), place_in_words(story, frames)),
               frames);
}

static void tell_threads(const Hang *hang) {
    json_t *told = must(json_object());
    int64_t passed_over = 0;
    for (size_t i = 0; i < hang->count; i++) {
        const json_t *link = json_array_get(links_of(hang->event), i);
        const char *key = scratch("%" PRIx64, link_signature(hang->event, link));
        if (i < THREADS_ALWAYS_TOLD || i + 1 == hang->count || !json_object_get(told, key))
            tell_thread(hang, i, role_of(hang, i));
        else
            passed_over++;
        json_object_set_new(told, key, json_true());
    }
    json_decref(told);
    if (passed_over > 0)
        story_explain(hang->story, "Others",
                      scratch("%s did the same at the same lines; --format json lists them all.",
                              counted(passed_over, "more thread", "more threads")));
}

static void draw_thread(const Hang *hang, size_t index) {
    json_t *thread = json_array_get(hang->threads, index);
    State state = state_of(thread);
    bool borrows = hang->is_loan && index == 0;
    const char *role = borrows ? "borrower" : hang->is_loan && index == 1 ? "lender" : "";
    json_t *node = story_node(hang->story, NODE_THREAD, thread_in_words(thread),
                              state.waits == FOR_NOTHING ? state.caption : role);
    const json_t *other = awaited(hang, index);
    if (state.waits == FOR_NOTHING && index + 1 == hang->count) return;
    story_edge(node, borrows ? "borrows" : state.caption, stack_of(hang, thread));
    if (borrows) json_object_set_new(node, "loan", json_true());
    if (state.waits != FOR_LOCK) return;
    const json_t *lock = json_object_get(thread, "wants");
    node = story_node(hang->story, NODE_LOCK, lock_of(thread, "wants"),
                      has_text(lock, "variable") ? get_text(lock, "type") : "");
    story_edge(node, "held by", json_object_get(other, "taken_at"));
    /* A stall's chain may turn back into its own middle, which a path shows by repeating it. */
    if (index + 1 == hang->count && other && !hang->reason.ring)
        story_node(hang->story, NODE_THREAD, thread_in_words(other), "as above");
}

static void draw(const Hang *hang) {
    for (size_t i = 0; i < hang->count && i < MOST_THREADS_DRAWN; i++) draw_thread(hang, i);
    if (hang->count > MOST_THREADS_DRAWN)
        story_node(hang->story, NODE_GAP, scratch("%zu more", hang->count - MOST_THREADS_DRAWN),
                   "");
    json_object_set_new(json_object_get(hang->story, "graph"), "closed",
                        json_boolean(hang->reason.ring));
}

static void tell_links(const Hang *hang) {
    json_t *story = hang->story;
    const json_t *event = hang->event;
    json_object_set_new(story, "threads", hang->threads);
    size_t i;
    json_t *link;
    json_array_foreach (links_of(event), i, link) {
        json_t *thread = resolve_link(event, link, !json_object_get(link, "same_stack_as"));
        /* Each lock occurs twice, and a long cycle takes much less memory with one copy. */
        json_t *wanted = i ? json_object_get(json_array_get(hang->threads, i - 1), "wants") : NULL;
        if (json_equal(wanted, json_object_get(thread, "holds")))
            json_object_set(thread, "holds", wanted);
        json_array_append_new(hang->threads, thread);
    }
    tell_threads(hang);
    draw(hang);
}

void tell_ring(json_t *story, const json_t *event) {
    tell_links(&(Hang){story, event, must(json_array()), json_array_size(links_of(event)),
                       reason_named("cycle"), false});
}

void tell_chain(json_t *story, const json_t *event) {
    tell_links(&(Hang){story, event, must(json_array()), json_array_size(links_of(event)),
                       reason_named("running"), false});
}

json_t *tell_link(json_t *story, const json_t *event, const json_t *link, const char *role) {
    json_t *thread = resolve_link(event, link, true), *threads = must(json_pack("[O]", thread));
    tell_thread(&(Hang){story, event, threads, 1, reason_named("running"), false}, 0, role);
    json_decref(threads);
    return thread;
}

void tell_hang(json_t *story, const json_t *event) {
    const char *name = get_text(event, "event");
    Hang hang = {story,
                 event,
                 must(json_array()),
                 json_array_size(links_of(event)),
                 reason_named(get_text(event, "reason")),
                 equal(name, "loan")};
    /* A stall's chain may only lead into the ring that its reason names. */
    if (equal(name, "stall") && !json_object_get(json_array_get(links_of(event), 0), "holds"))
        hang.reason.ring = false;
    json_object_set(story, "idle", json_object_get(event, "idle"));
    json_object_set_new(story, "lock", symbols_lock(event, json_object_get(event, "lock")));
    json_object_set_new(story, "conveyor", symbols_lock(event, json_object_get(event, "conveyor")));
    tell_links(&hang);

    Reason reason = hang_advise(story, reason_named(get_text(event, "reason")));
    set_text(story, "title", scratch("%s: %s", outcome_heading(story, event), reason.headline));
    if (reason.cause) story_explain(story, "Cause", reason.cause);
    outcome_explain(story, event);
    if (reason.fix) story_explain(story, "Fix", reason.fix);
}
