/* Stories about lock orders that could deadlock. */
#include "findings/story.h"

#include "util/text.h"

#define MOST_LOCKS_NAMED 6

static const char *orders_in_words(const json_t *threads) {
    const char *words = "";
    size_t i, count = json_array_size(threads);
    for (i = 0; i < count && i < MOST_LOCKS_NAMED; i++) {
        const json_t *thread = json_array_get(threads, i);
        const char *separator = i == 0 ? "" : i + 1 == count ? ", and " : ", ";
        words = scratch("%s%s%s before %s", words, separator,
                        get_text(json_object_get(thread, "holds"), "name"),
                        get_text(json_object_get(thread, "wants"), "name"));
    }
    return i < count ? scratch("%s, and so on round %zu locks", words, count) : words;
}

static const json_t *link_named(const json_t *story, const json_t *event, const char *key) {
    return json_array_get(json_object_get(story, "threads"), (size_t)get_number(event, key));
}

static const char *step_in_words(const json_t *thread) {
    return scratch("%s took %s", thread_in_words(thread),
                   get_text(json_object_get(thread, "wants"), "name"));
}

/* Why the threads of this run could not have met in the cycle. */
typedef struct {
    const char *heading, *why;
} Doubt;

static Doubt doubt_about(const json_t *story, const json_t *event) {
    const char *reason = get_text(event, "reason");
    const json_t *link = link_named(story, event, "link"),
                 *later = link_named(story, event, "later_link");
    if (equal(reason, "creation"))
        return (Doubt){"kept apart by thread creation",
                       scratch("%s before it started %s, or that thread's creator. The steps "
                               "cannot overlap unless the first is ever run later.",
                               step_in_words(link), thread_in_words(later))};
    if (equal(reason, "join"))
        return (Doubt){"kept apart by a join",
                       scratch("%s, and was joined before %s. The steps cannot overlap as long "
                               "as that join comes between them.",
                               step_in_words(link), step_in_words(later))};
    if (equal(reason, "few_threads"))
        return (Doubt){"that needs more threads than took part",
                       scratch("A deadlock needs a different thread at each of these %zu steps, "
                               "and too few ran them. More threads could close the cycle.",
                               json_array_size(json_object_get(story, "threads")))};
    if (equal(reason, "unpublished"))
        return (Doubt){
            "with a lock that was not yet published",
            scratch("%s had just initialised %s, and was its first user. It had released no lock, "
                    "and started or signalled no thread, since. So no other thread knew of it, "
                    "unless by some other way, such as an atomic pointer.",
                    thread_in_words(link),
                    get_text(json_object_get(link, get_text(event, "new_lock")), "name"))};
    return (Doubt){"that is unlikely to deadlock", "Something kept these steps apart in this run."};
}

void tell_inversion(json_t *story, const json_t *event) {
    bool alone = get_flag(event, "one_thread");
    const char *title = "Lock-order inversion: these threads could deadlock";
    const char *risk = "These steps were seen at different times. Should they overlap, each thread "
                       "will wait for the next; no outer lock prevents that.";
    json_object_set_new(story, "one_thread", json_boolean(alone));
    tell_ring(story, event);
    if (alone) {
        title = "Lock-order inversion within one thread: a deadlock if two threads run it";
        risk = "This is less certain: one thread did all of it, and cannot block itself this way. "
               "It is harmless if no second thread ever runs this code on these locks.";
    } else if (get_flag(event, "unlikely")) {
        Doubt doubt = doubt_about(story, event);
        title = scratch("Lock-order inversion %s", doubt.heading);
        risk = scratch("This is only a warning. %s", doubt.why);
    }
    set_text(story, "title", title);
    story_explain(story, "Cause",
                  scratch("Locks were taken in orders that form a cycle: %s.",
                          orders_in_words(json_object_get(story, "threads"))));
    story_explain(story, "Risk", risk);
    story_explain(story, "Fix",
                  "Take these locks in the same order everywhere, or take them together "
                  "(std::scoped_lock). `inherit confirm` tries to make the deadlock happen. If "
                  "something else keeps the steps apart, list the finding in a file for "
                  "--suppressions.");
}
