/* Stories about threads that wait for each other: loans, deadlocks and stalls. */
#include "findings/story_hang.h"

#include "findings/hang_wording.h"
#include "symbols/symbols.h"
#include "util/text.h"

#include <inttypes.h>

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

/* The variable and the wait's caller tell apart bugs that go through one locking helper. */
static uint64_t link_signature(const json_t *event, const json_t *link) {
    json_t *wanted = symbols_lock(event, json_object_get(link, "wants"));
    uint64_t hash = hash_text(HASH_START, get_text(wanted, "variable"));
    json_decref(wanted);
    hash = hash_text(hash, get_text(link, "state"));
    hash = symbols_hash(hash, event, json_object_get(link, "taken_at"), 1);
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
    static const char *const copied[] = {"call", "timed", "inferred", "process", "owner"};
    json_t *thread = must(json_object());
    for (size_t i = 0; i < COUNT_OF(copied); i++)
        json_object_set(thread, copied[i], json_object_get(link, copied[i]));
    set_number(thread, "thread", get_number(link, "thread"));
    set_text(thread, "thread_name", get_text(link, "thread_name"));
    set_text(thread, "state", get_text(link, "state"));
    set_text(thread, "held_as", get_text(link, "held_as"));
    json_object_set_new(thread, "holds", symbols_lock(event, json_object_get(link, "holds")));
    json_object_set_new(thread, "taken_at",
                        symbols_stack(event, json_object_get(link, "taken_at")));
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

/* Unoptimised C++ hides the caller of a lock behind a wrapper. But a guard that is in scope on the
 * thread's stack is likely to be what holds it. Returns a frame for each such guard. */
static json_t *guards_in_scope(const json_t *stack) {
    json_t *found = must(json_array()), *frame, *guard;
    size_t i, j;
    json_array_foreach (stack, i, frame) {
        if (get_flag(frame, "folded")) continue;
        json_array_foreach (json_object_get(frame, "guards"), j, guard) {
            json_t *place = must(json_copy(frame));
            json_object_del(place, "source");
            json_object_del(place, "guards");
            set_number(place, "line", get_number(guard, "line"));
            set_text(place, "guard", get_text(guard, "name"));
            json_array_append_new(found, place);
        }
    }
    return found;
}

/* Returns words such as " at bank.c:14 in transfer", and the frames to show with them. */
static const char *where_taken(const Hang *hang, json_t *thread, json_t **frames) {
    *frames = json_object_get(thread, "taken_at");
    const char *words = place_in_words(hang->story, *frames);
    if (!get_flag(symbols_place(*frames), "folded")) return words;
    json_t *guards = guards_in_scope(stack_of(hang, thread)), *guard;
    json_object_set_new(thread, "guards_in_scope", guards);
    if (json_array_size(guards) == 1) {
        *frames = guards;
        return scratch(" probably at %s", frame_in_words(json_array_get(guards, 0)));
    }
    size_t i;
    json_array_foreach (guards, i, guard) {
        if (i == 4) break;
        words = scratch("%s%s %s", words, i ? " or" : ", probably by the guard at",
                        frame_location(guard, false));
    }
    return words;
}

static const char *manner_of_hold(const json_t *thread) {
    const char *manner = get_text(thread, "held_as");
    return equal(manner, "read") ? " for reading" : equal(manner, "write") ? " for writing" : "";
}

/* What an inspection adds to a state: " (usleep)", " (tokens), with a timeout,". */
static const char *particulars(const json_t *thread, const State *state) {
    const json_t *object = json_object_get(thread, "wants"),
                 *owner = json_object_get(thread, "owner");
    const char *name = state->waits != FOR_NOTHING && !equal(state->name, "destroy") ? ""
                       : has_text(object, "variable")  ? get_text(object, "name")
                       : equal(state->name, "syscall") ? get_text(thread, "call")
                                                       : "";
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
        const char *where = where_taken(hang, thread, &frames);
        story_step(story, section,
                   scratch("%sheld %s%s%s%s", get_flag(thread, "inferred") ? "by its stack, " : "",
                           lock_of(thread, "holds"), manner_of_hold(thread),
                           *where ? ", taken" : "", where),
                   frames);
    }
    State state = state_named(get_text(thread, "state"));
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
    State state = state_named(get_text(thread, "state"));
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

static void explain_trigger(const Hang *hang) {
    const char *trigger = get_text(hang->event, "trigger");
    if (equal(trigger, "all_waiting"))
        story_explain(hang->story, "Proof",
                      "Every thread of the process was in a wait without a timeout, so nothing "
                      "could have ended this one.");
    if (equal(trigger, "rescue_after"))
        story_explain(hang->story, "Not proved",
                      "The wait outlasted INHERIT_RESCUE_AFTER. Another thread might still have "
                      "ended it.");
}

static void explain_loan(const Hang *hang) {
    json_t *story = hang->story, *frames;
    json_t *lending = json_array_get(hang->threads, hang->count > 1 ? 1 : 0);
    const char *borrower = thread_in_words(json_array_get(hang->threads, 0));
    const char *lender = thread_in_words(lending), *lock = lock_of(story, "lock");
    const char *where = where_taken(hang, lending, &frames), *state = get_text(lending, "state");
    const char *section = *where ? scratch(", begun%s,", where) : "";
    const char *loan =
        scratch("%s borrowed %s from %s", borrower, lock, hang->count == 1 ? "itself" : lender);
    const char *risk =
        scratch("The critical section of %s on %s%s lost its atomicity: the borrower "
                "could see its half-done update, and what it had read may have "
                "changed by the time it went on.",
                lender, lock, section);
    if (hang->count == 1) {
        loan = scratch("%s, as if the mutex were recursive.", loan);
        risk =
            scratch("The outer critical section on %s%s lost its atomicity: the inner one ran in "
                    "the middle of it.",
                    lock, section);
    } else if (equal(state, "exited") || equal(state, "forked")) {
        loan = scratch("%s, which was gone. The mutex became free when the loan ended.", loan);
        risk = scratch("The critical section of %s on %s%s never finished, so it lost its "
                       "atomicity: its update may be half done for good.",
                       lender, lock, section);
    } else if (json_object_get(story, "conveyor")) {
        loan = scratch("%s, which stayed blocked meanwhile because the borrower held %s.", loan,
                       lock_of(story, "conveyor"));
    } else {
        loan = scratch("%s, which was kept waiting until the loan ended.", loan);
    }
    story_explain(story, "Loan", loan);
    story_explain(story, "Risk", risk);
    set_number(story, "borrower", get_number(hang->event, "borrower"));
    set_number(story, "lender", get_number(hang->event, "lender"));
}

static void explain_deadlock(const Hang *hang) {
    const json_t *lendable = json_object_get(hang->event, "lendable");
    const char *action = get_text(hang->event, "action");
    const char *why = json_is_false(lendable)
                          ? "There was no mutex to lend"
                          : scratch("Nothing was lent because INHERIT_ON_DEADLOCK is %s", action);
    story_explain(hang->story, "Outcome",
                  scratch("%s, so %s.", why,
                          equal(action, "abort") ? "the process was aborted"
                                                 : "these threads stay blocked, as on glibc"));
}

static void explain_stall(const Hang *hang) {
    const char *waited = scratch("%s had waited %s when this was recorded.",
                                 thread_in_words(json_array_get(hang->threads, 0)),
                                 duration_in_words(get_number(hang->event, "waited_ns")));
    story_explain(hang->story, "Wait", waited);
    if (has_text(hang->event, "rescue"))
        story_explain(hang->story, "Rescue",
                      scratch("Another thread may yet end this wait, so a mutex is lent only once "
                              "every thread is waiting. To lend without that proof, set %s to a "
                              "duration (inherit run --rescue-after 5s).",
                              get_text(hang->event, "rescue")));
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
    const char *heading = hang.is_loan           ? "Deadlock, survived by a loan"
                          : equal(name, "stall") ? "Stall"
                                                 : "Deadlock";
    set_text(story, "title", scratch("%s: %s", heading, hang.reason.headline));
    json_object_set_new(story, "lock", symbols_lock(event, json_object_get(event, "lock")));
    json_object_set_new(story, "conveyor", symbols_lock(event, json_object_get(event, "conveyor")));
    tell_links(&hang);

    if (hang.reason.cause) story_explain(story, "Cause", hang.reason.cause);
    explain_trigger(&hang);
    if (hang.is_loan)
        explain_loan(&hang);
    else if (equal(name, "stall"))
        explain_stall(&hang);
    else
        explain_deadlock(&hang);
    if (hang.reason.fix) story_explain(story, "Fix", hang.reason.fix);
}
