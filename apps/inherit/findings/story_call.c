/* Stories about a single call: misuse, an out-of-order unlock, an unsupported object; and limits.
 */
#include "findings/story.h"

#include "symbols/symbols.h"
#include "util/text.h"

#include <inttypes.h>

typedef struct {
    const char *what, *title, *deed, *meaning;
} Wording;

static const Wording wordings[] = {
    {"unlock_by_non_owner", "Misuse: a mutex was unlocked by a thread that did not hold it",
     "unlocked",
     "POSIX leaves this undefined. glibc allows it for a default mutex, and so does libinherit, "
     "but "
     "a deadlock through this mutex is from now on only suspected. To signal between threads, use "
     "a semaphore or a condition variable."},
    {"unlock_of_free", "Misuse: a mutex was unlocked that nobody held", "unlocked",
     "Look for a path that unlocks twice or never locks. Had another thread held the mutex just "
     "then, it would have lost its protection."},
    {"destroy_while_held", "Misuse: a mutex was destroyed while it was held", "destroyed",
     "Its holder may go on to use freed memory. Unlock the mutex, and see that no thread can still "
     "reach it, before destroying it."},
    {"exit_while_holding", "Misuse: a thread ended while it held a mutex", "never unlocked",
     "Any thread that locks it now will wait for ever. Unlock it on every way out of the thread, "
     "with pthread_cleanup_push if the thread can be cancelled."},
    {"mistaken_loan",
     "Misuse: a mutex that had been lent was unlocked by a thread that did not hold it", "unlocked",
     "The program uses this mutex as a semaphore, so its wait would have ended and the loan was "
     "not needed: the borrower ran earlier than it would have on glibc. A cycle through this mutex "
     "is from now on only suspected. To signal between threads, use a semaphore or a condition "
     "variable."},
    {"process_shared_mutex", "Not covered: a process-shared mutex", NULL, NULL},
    {"process_shared_condition", "Not covered: a process-shared condition variable", NULL, NULL},
    {"process_shared_rwlock", "Not covered: a process-shared rwlock", NULL, NULL},
    {"bypassed_mutex", "Not covered: a mutex that is also locked around the library", NULL,
     "Some code calls glibc directly, as a module loaded with RTLD_DEEPBIND does. The mutex still "
     "excludes, but a deadlock through it may be neither found nor ended."},
    {"trace_size", "Limit: the trace reached its largest size", NULL,
     "Later events are missing. Raise INHERIT_TRACE_LIMIT, lower INHERIT_TRACE_LEVEL, or start a "
     "new trace file."},
    {"recording_size", "Limit: the recording ran out of room", NULL,
     "A replay follows it this far, and then runs free. Raise INHERIT_RECORD_LIMIT, or free some "
     "of the disk."},
    {"order_memory", "Limit: the lock-order checker used all its memory", NULL,
     "Lock orders first seen after this point were not checked."},
    {"profile_memory", "Limit: the profiler used all its memory", NULL,
     "Mutexes first seen after this point were not measured."},
};

/* Sets the title. The result's `what` is NULL for a value that this version does not know. */
static Wording word(json_t *story, const json_t *event, const char *heading) {
    const char *what = get_text(event, "what");
    Wording wording = {.title = scratch("%s: %s", heading, what)};
    for (size_t i = 0; i < COUNT_OF(wordings); i++)
        if (equal(wordings[i].what, what)) wording = wordings[i];
    set_text(story, "title", wording.title);
    if (wording.meaning) story_explain(story, "Meaning", wording.meaning);
    return wording;
}

uint64_t call_signature(const json_t *event) {
    uint64_t hash =
        hash_text(hash_text(HASH_START, get_text(event, "what")), get_text(event, "call"));
    hash = symbols_hash(hash, event, json_object_get(event, "site"), 1);
    hash = symbols_hash(hash, event, json_object_get(event, "taken_at"), 1);
    return hash_number(hash, get_flag(event, "held_back"));
}

static const char *lock_name(json_t *story, const json_t *event, const char *otherwise) {
    json_t *lock = symbols_lock(event, json_object_get(event, "lock"));
    if (!lock) return otherwise;
    json_object_set_new(story, "lock", lock);
    return get_text(lock, "name");
}

static void tell_site(json_t *story, const json_t *event, json_t *section, const char *field,
                      const char *text) {
    json_t *frames = symbols_stack(event, json_object_get(event, field));
    json_object_set_new(story, field, frames);
    story_step(story, section, scratch("%s%s", text, place_in_words(story, frames)), frames);
}

static void tell_call(json_t *story, const json_t *event, const char *deed) {
    json_t *section = story_thread_section(story, event, "");
    json_object_set(story, "thread", json_object_get(event, "thread"));
    set_text(story, "thread_name", get_text(event, "thread_name"));
    tell_site(story, event, section, "site", deed);
    if (!json_object_get(event, "taken_at")) return;
    int64_t owner = get_number(event, "owner");
    bool own = owner == 0 || owner == get_number(event, "thread");
    tell_site(story, event, section, "taken_at",
              own ? "which was taken" : scratch("which thread %" PRId64 " had taken", owner));
}

void tell_misuse(json_t *story, const json_t *event) {
    Wording wording = word(story, event, "Misuse");
    const char *lock = lock_name(story, event, "a mutex");
    if (equal(get_text(event, "what"), "exit_while_holding")) {
        int64_t others = get_number(event, "held") > 1 ? get_number(event, "held") - 1 : 0;
        const char *more = others ? scratch(" (and %s)", counted(others, "other", "others")) : "";
        tell_site(story, event, story_thread_section(story, event, ""), "site",
                  scratch("%s %s%s, taken", wording.deed, lock, more));
    } else {
        tell_call(story, event, scratch("%s %s", wording.deed ? wording.deed : "used", lock));
    }
}

void tell_limit(json_t *story, const json_t *event) {
    word(story, event, "Limit");
    set_number(story, "bytes", get_number(event, "bytes"));
    story_explain(story, "Limit", size_in_words(get_number(event, "bytes")));
}

void tell_unsupported(json_t *story, const json_t *event) {
    word(story, event, "Not covered");
    tell_call(story, event,
              scratch("called %s on %s", get_text(event, "call"), lock_name(story, event, "it")));
    story_explain(story, "Meaning",
                  "The call went to glibc and worked as usual, but a deadlock through this object "
                  "is neither seen nor resolved.");
}

void tell_lifo_violation(json_t *story, const json_t *event) {
    set_text(story, "title", "Out-of-order unlock: a mutex was released before one taken after it");
    tell_call(story, event, scratch("unlocked %s", lock_name(story, event, "a mutex")));
    story_explain(story, "Meaning",
                  get_flag(event, "held_back")
                      ? "This mutex was keeping a lender blocked, so its release was held back "
                        "until the loan ended."
                      : "This is legal and common, and the unlock took effect at once.");
}
