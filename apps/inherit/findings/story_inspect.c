/* Stories from an inspection, which looks at a process from outside. */
#include "findings/story_hang.h"

#include "findings/hang_advice.h"
#include "symbols/symbols.h"
#include "util/text.h"

#include <inttypes.h>
#include <limits.h>

#define MOST_THREADS_NAMED 4

/* Those that only an inspection gives, or for which it knows less than the library. */
static const Reason reasons[] = {
    {"initialisation", "a cycle through a one-time initialisation",
     "While a static variable or a pthread_once routine is being initialised, any thread that "
     "needs it waits, as if for a mutex. The initialiser itself waited for such a thread.",
     "Initialise before taking locks or starting threads, or keep locks, joins and uses of itself "
     "out of the initialiser.",
     true},
    {"hidden_lock", "a cycle through a lock that a library takes",
     "The C library locks inside calls such as printf, malloc, dlopen and dl_iterate_phdr, and "
     "stays locked while it runs a callback, a constructor or a signal handler.",
     "Take no lock in such a callback, or make no such call while holding that lock. In a signal "
     "handler, call only async-signal-safe functions.",
     true},
    {"owner_exited", "the owner of a lock had exited",
     "A thread or a process ended without unlocking, or was left behind by a fork, so nobody was "
     "left to unlock.",
     "Unlock on every way out of the thread (pthread_cleanup_push, std::lock_guard). Make a mutex "
     "that processes share robust.",
     false},
    {"corrupt", "a mutex is corrupt",
     "It names no thread that could unlock it. It was never initialised, or was freed, copied, "
     "initialised again or overwritten while in use.",
     "Check the lifetime of the object that contains it; AddressSanitizer or Valgrind will find "
     "the bad write.",
     false},
    {"other_process", "a lock is held by another process",
     "The lock is in shared memory, and its owner is not a thread of this process.",
     "Inspect the owner's process. If that has died, only a robust mutex would have been released.",
     false},
    {"unknown_owner", "a thread is blocked in a lock whose owner is not known",
     "This kind of lock does not record who holds it: so it is with readers of an rwlock, malloc's "
     "locks, and the mutexes of GLib, Qt, Rust and Abseil.",
     "Look for the holder among the other threads: one that is blocked in another lock, or this "
     "same thread further up its stack.",
     false},
    {"owner_waiting", "the owner of a lock is waiting for another thread",
     "It went to sleep, with no timeout, while it held the lock. If the thread that would wake it "
     "is among those waiting for the lock, this is a deadlock.",
     "Release the lock before waiting for a condition, a future, a semaphore or a barrier.", false},
    {"owner_blocked", "the owner of a lock is blocked, or sleeps and polls",
     "It keeps the lock while it waits for input, output or time to pass. If what it waits for "
     "depends on a thread that wants the lock, this will never end.",
     "Release the lock before blocking or polling.", false},
    {"owner_running", "the owner of a lock keeps running without releasing it",
     "It is doing long work or is caught in a loop, or it has gone on without unlocking.",
     "See from its stack which it is. Move long work out of the critical section, and unlock on "
     "every path.",
     false},
    {"destroyed_condition", "a condition variable is being destroyed while a thread sleeps on it",
     "pthread_cond_destroy waits for every sleeper to leave, and nothing wakes this one. A static "
     "condition is destroyed in this way when the process exits.",
     "Wake and join the sleepers before destroying the condition.", false},
    {"joined_waiting", "a thread is joining one that sleeps with no timeout",
     "An idle worker looks like this. But if the worker has been told to end, it missed its "
     "wake-up.",
     "Set the flag that ends it while holding its mutex, then wake it, and have it test the flag "
     "in a loop round its wait.",
     false},
    {"unanswered", "a thread waits for others that do not come",
     "It waits, with no timeout, for a future to be fulfilled or for a barrier to fill.",
     "Look among the other threads for those that should come; they may have exited.", false},
    {"all_waiting", "every thread is waiting for another",
     "No thread runs, has a timeout, or waits for input. A wake-up was lost, or whoever should "
     "send it has exited.",
     "Change what a thread waits for only while holding its mutex, then wake it, and test for the "
     "change in a loop round the wait.",
     false},
    {"unfinished", "the first thread had not finished",
     "No lock holds it up. It is slow, is caught in a loop, or waits for something that does not "
     "come.",
     NULL, false},
};

static Reason reason_of(const json_t *event) {
    const char *name = get_text(event, "reason");
    for (size_t i = 0; i < COUNT_OF(reasons); i++)
        if (equal(reasons[i].name, name)) return reasons[i];
    return reason_named(name);
}

/* Whole stacks count: a thread whose finding is merged with another's would be in no list. */
uint64_t inspected_signature(const json_t *event) {
    static const char *const lists[] = {"cycle", "chain", "groups"};
    uint64_t sum = 0;
    for (size_t list = 0; list < COUNT_OF(lists); list++) {
        size_t i;
        json_t *link;
        json_array_foreach (json_object_get(event, lists[list]), i, link) {
            sum += symbols_hash(HASH_START, event, json_object_get(link, "stack"), INT_MAX);
        }
    }
    return hash_number(hang_signature(event), sum);
}

uint64_t unique_signature(const json_t *event) {
    return hash_number(hash_number(HASH_START, (uint64_t)get_number(event, "pid")),
                       (uint64_t)get_number(event, "time"));
}

/* " and 9 more with this stack (12, 13, 14, 15, ...)" */
static const char *fellows_in_words(const json_t *threads) {
    size_t count = json_array_size(threads);
    const char *ids = "";
    for (size_t i = 1; i < count && i <= MOST_THREADS_NAMED; i++)
        ids = scratch("%s%s%" PRId64, ids, i > 1 ? ", " : "",
                      get_number(json_array_get(threads, i), "thread"));
    if (count < 2) return "";
    return scratch(" and %zu more with this stack (%s%s)", count - 1, ids,
                   count > MOST_THREADS_NAMED + 1 ? ", ..." : "");
}

static void tell_groups(json_t *story, const json_t *event, const char *role) {
    size_t i;
    json_t *group;
    json_array_foreach (json_object_get(event, "groups"), i, group) {
        json_t *threads = json_object_get(group, "threads");
        json_t *told =
            tell_link(story, event, group, scratch("%s%s", fellows_in_words(threads), role));
        set_number(told, "count", (int64_t)json_array_size(threads));
        json_object_set(told, "threads", threads);
        append_to(story, "groups", told);
    }
}

static void explain_evidence(json_t *story, const json_t *event) {
    int64_t watched = get_number(event, "watched_ns");
    const char *trigger = get_text(event, "trigger");
    const char *words =
        watched ? scratch("These waits lasted all through the %s that they were watched.",
                          duration_in_words(watched))
        : equal(get_text(event, "event"), "long_wait")
            ? "A core file or a suspended process shows one moment, so these waits may have been "
              "short."
            : "These waits cannot end by themselves.";
    if (equal(trigger, "all_waiting"))
        words = scratch("%s Every thread of the process was in a wait that only another could end.",
                        words);
    if (equal(trigger, "all_asleep"))
        words = scratch("%s Every thread of the process was in a wait that only another, or a "
                        "signal, could end.",
                        words);
    set_number(story, "watched_ns", watched);
    story_explain(story, "Evidence", words);
}

void tell_inspected(json_t *story, const json_t *event) {
    const char *name = get_text(event, "event");
    Reason reason = reason_of(event);
    bool has_chain = json_object_get(event, "chain"), has_cycle = json_object_get(event, "cycle");
    if (has_cycle) tell_ring(story, event);
    if (has_chain && !has_cycle) tell_chain(story, event);
    reason.ring = has_cycle;
    reason = hang_advise(story, reason);
    set_text(story, "title",
             scratch("%s: %s",
                     equal(name, "deadlock") ? "Deadlock"
                     : equal(name, "stuck")  ? "Hang"
                                             : "Possible hang",
                     reason.headline));
    tell_groups(story, event, has_chain || has_cycle ? ", stuck behind these" : "");
    if (reason.cause) story_explain(story, "Cause", reason.cause);
    if (!equal(reason.name, "unfinished")) explain_evidence(story, event);
    if (reason.fix) story_explain(story, "Fix", reason.fix);
}

void tell_thread_list(json_t *story, const json_t *event) {
    int64_t count = 0;
    size_t i;
    json_t *group;
    json_array_foreach (json_object_get(event, "groups"), i, group) {
        count += (int64_t)json_array_size(json_object_get(group, "threads"));
    }
    set_text(story, "title",
             scratch("%s: %" PRId64 ", with %s",
                     get_flag(event, "all") ? "Threads" : "The other threads", count,
                     counted((int64_t)i, "stack", "different stacks")));
    tell_groups(story, event, "");
}

void tell_timeout(json_t *story, const json_t *event) {
    set_text(story, "title",
             scratch("Timeout: the program had not ended after %s",
                     duration_in_words(get_number(event, "timeout_ns"))));
    set_number(story, "timeout_ns", get_number(event, "timeout_ns"));
    story_explain(story, "Outcome",
                  scratch("It had %s, which `inherit run` inspected and then ended.",
                          counted(get_number(event, "processes"), "process", "processes")));
    size_t i;
    json_t *problem;
    json_array_foreach (json_object_get(event, "problems"), i, problem) {
        story_explain(story, "Missing", json_string_value(problem));
    }
}
