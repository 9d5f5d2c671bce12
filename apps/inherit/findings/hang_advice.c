#include "findings/hang_advice.h"

#include "findings/story.h"
#include "symbols/symbols.h"
#include "symbols/wrapper_names.h"
#include "symbols/wrappers.h"
#include "util/text.h"

#include <string.h>

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

static const char *lock_held(const json_t *thread) {
    return get_text(json_object_get(thread, "holds"), "name");
}

static bool wants_own_lock(const json_t *thread, const char *state) {
    const json_t *holds = json_object_get(thread, "holds");
    return equal(get_text(thread, "state"), state) && holds &&
           json_equal(holds, json_object_get(thread, "wants"));
}

/* The frame that took the thread's lock, if that is known by name. */
static const json_t *taker_of(const json_t *thread) {
    const json_t *place = symbols_place(json_object_get(thread, "taken_at"));
    return has_text(place, "function") && !get_flag(place, "folded") ? place : NULL;
}

/* By base name, since an inlined copy of a function may have no other. */
static size_t count_frames(const json_t *stack, size_t from, size_t to, const json_t *like) {
    const char *name = name_base(get_text(like, "function"));
    size_t count = 0;
    for (size_t i = from; i < to; i++)
        count += equal(name_base(get_text(json_array_get(stack, i), "function")), name);
    return count;
}

static bool is_relock_in_handler(const json_t *thread) {
    const json_t *stack = json_object_get(thread, "stack"), *taker = taker_of(thread);
    size_t depth = json_array_size(stack), signal = 0;
    while (signal < depth && !get_flag(json_array_get(stack, signal), "signal")) signal++;
    if (!wants_own_lock(thread, "mutex") || signal == depth) return false;
    return !taker || count_frames(stack, signal, depth, taker) ||
           !count_frames(stack, 0, signal, taker); /* or else the handler itself took it */
}

/* Only a whole stack can show that a function is not on it. */
static bool is_whole(const json_t *stack) {
    const json_t *last = json_array_get(stack, json_array_size(stack) - 1);
    const char *function = get_text(last, "function");
    return json_array_size(stack) > 1 && get_flag(last, "folded") &&
           (equal(function, "_start") ||
            starts_with(base_name(get_text(last, "module")), "libc.so"));
}

/* A condition wait locks again on behalf of whoever locked before it. */
static bool was_retaken_by_wait(const json_t *thread) {
    const json_t *frames = json_object_get(thread, "taken_at");
    return strcasestr(frame_callee(json_array_get(frames, 0)), "wait") != NULL;
}

static bool has_missed_unlock(const json_t *thread) {
    const json_t *stack = json_object_get(thread, "stack"), *taker = taker_of(thread);
    if (!taker || !is_whole(stack) || get_flag(thread, "doubtful") || was_retaken_by_wait(thread))
        return false;
    size_t running = count_frames(stack, 0, json_array_size(stack), taker);
    /* Or it has come round to the same call, and not by recursion. */
    return running == 0 ||
           (running == 1 && wants_own_lock(thread, "mutex") &&
            equal(frame_location(taker, true), frame_location(symbols_place(stack), true)));
}

static Reason advise_on_handler(const json_t *thread, Reason reason) {
    reason.headline = "a signal handler locked a mutex that its thread already held";
    reason.cause = scratch("A signal interrupted %s while it held %s, and the handler locked that "
                           "too. The interrupted code cannot unlock until the handler returns.",
                           thread_in_words(thread), lock_held(thread));
    reason.fix = "Take no lock in the handler: set a flag or write to a pipe, and do the work "
                 "outside it. Or block the signal, and take it with sigwait or signalfd. A "
                 "recursive mutex is no cure, since the handler would see the half-done update.";
    return reason;
}

static Reason advise_on_reader(const json_t *thread, Reason reason) {
    reason.headline = "a thread asked again for a read lock, behind a waiting writer";
    reason.cause =
        scratch("%s already held %s for reading. This kind of rwlock keeps new readers "
                "out while a writer waits, and the writer waits for that first read lock.",
                thread_in_words(thread), lock_held(thread));
    reason.fix = "Take the read lock once, and call a variant that expects it to be held. Only an "
                 "rwlock that prefers readers, as glibc's default does, can be read recursively.";
    return reason;
}

static Reason advise_on_missed_unlock(const json_t *thread, Reason reason) {
    const json_t *taker = taker_of(thread), *stack = json_object_get(thread, "stack");
    const char *function = shortened(get_text(taker, "function"), 100);
    bool is_back = count_frames(stack, 0, json_array_size(stack), taker);
    reason.headline = scratch("%s, after a missed unlock", reason.headline);
    reason.cause = scratch(
        "This looks like a missed unlock: %s took %s at %s, and %s with the lock still held.",
        function, lock_held(thread), frame_location(taker, false),
        is_back ? "has returned or looped, and come to that line again," : "has returned");
    reason.fix =
        scratch("Unlock on every path through %s, early returns and errors included, or use "
                "a guard (std::lock_guard).%s",
                function,
                is_back ? ""
                        : " If it is meant to return with the lock, name it with --wrapper "
                          "and run with --hold-stacks.");
    return reason;
}

const char *cpu_in_words(const json_t *thread) {
    int64_t watched = get_number(thread, "watched_ns"), used = get_number(thread, "cpu_ns");
    if (watched <= 0) return "";
    /* The kernel counts in whole ticks, which can add up to more than the time that passed. */
    return scratch("used %s of CPU time in %s", duration_in_words(used < watched ? used : watched),
                   duration_in_words(watched));
}

static Reason advise_on_running_root(const json_t *root, Reason reason) {
    bool burns = get_number(root, "cpu_ns") > 0;
    reason.headline = burns ? "a long wait behind a thread that was burning CPU" : reason.headline;
    reason.cause =
        scratch("%s was %s: it is doing long work, or is caught in a loop. If it loops "
                "until a waiting thread acts, this will never end.",
                thread_in_words(root), burns ? "burning CPU" : "running, or ready to run");
    reason.fix =
        "Get its stack with `inherit inspect PID`, which a running thread cannot give from "
        "inside. End the loop, or move the work out of the critical section.";
    return reason;
}

static Reason advise_on_blocked_root(const json_t *root, bool idle, Reason reason) {
    const char *call = get_text(root, has_text(root, "call") ? "call" : "kernel_function");
    const char *who = thread_in_words(root), *where = *call ? call : "the kernel";
    reason.headline = scratch("a long wait behind a thread that was %s in %s",
                              idle ? "idle" : "blocked", shortened(where, 48));
    if (idle) {
        reason.cause =
            scratch("%s was waiting for input, as an event loop does. Some programs park "
                    "spare threads in this way. In any other, the wait lasts until that "
                    "input comes, or for ever if an unlock was missed.",
                    who);
        reason.fix = "Unless the threads are parked on purpose, unlock before waiting for input.";
    } else if (equal(get_text(root, "state"), "futex")) {
        reason.cause = scratch("%s was waiting for another thread, in something that the library "
                               "does not follow: a future, a static's initialiser, or another kind "
                               "of lock. If it waits for one of these threads, this is a deadlock.",
                               who);
        reason.fix = "Release the lock before that wait. `inherit inspect PID` can often name the "
                     "thread that it waits for.";
    } else if (strstr(call, "sleep") ||
               any_of(call, equal, WORDS("poll", "ppoll", "select", "pselect6"))) {
        reason.cause = scratch("%s was sleeping. If it polls for something that a waiting thread "
                               "must do, this will never end.",
                               who);
        reason.fix = "Release the lock before sleeping, or wait on a condition variable.";
    } else {
        reason.cause = scratch("%s was blocked in %s, and the wait lasts as long as that does. If "
                               "that depends on a waiting thread, this will never end.",
                               who, where);
        reason.fix = "Release the lock before that call, or give the call a timeout.";
    }
    return reason;
}

/* The library's own look at the root; a trace may be too old to have it. */
static Reason advise_on_root(const json_t *story, const json_t *root, Reason reason) {
    const char *state = get_text(root, "kernel_state");
    if (!equal(reason.name, "running") || !*state || equal(state, "?")) return reason;
    return equal(state, "R") ? advise_on_running_root(root, reason)
                             : advise_on_blocked_root(root, get_flag(story, "idle"), reason);
}

static Reason named(json_t *story, const char *advice, Reason reason) {
    set_text(story, "advice", advice);
    return reason;
}

Reason hang_advise(json_t *story, Reason reason) {
    const json_t *threads = json_object_get(story, "threads");
    const json_t *root = json_array_get(threads, json_array_size(threads) - 1);
    size_t i;
    json_t *thread;
    json_array_foreach (threads, i, thread) {
        if (is_relock_in_handler(thread))
            return named(story, "signal_handler", advise_on_handler(thread, reason));
        if (wants_own_lock(thread, "read") && json_array_size(threads) > 1)
            return named(story, "repeated_read", advise_on_reader(thread, reason));
    }
    reason = advise_on_root(story, root, reason);
    /* In a cycle, a function that returns with its lock does so by design more often than not. */
    bool is_cycle =
        (reason.ring && json_array_size(threads) > 1 && !equal(reason.name, "relock")) ||
        equal(reason.name, "deadlock");
    /* Nor was an unlock missed if it came in the end, or if the threads are merely parked. */
    bool is_by_design = equal(get_text(story, "severity"), "note") ||
                        (equal(reason.name, "running") && equal(get_text(story, "fate"), "ended"));
    if (is_cycle || is_by_design || !has_missed_unlock(root)) return reason;
    return named(story, "missed_unlock", advise_on_missed_unlock(root, reason));
}
