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

void tell_inversion(json_t *story, const json_t *event) {
    bool alone = get_flag(event, "one_thread");
    set_text(story, "title",
             alone ? "Lock-order inversion within one thread: a deadlock if two threads run it"
                   : "Lock-order inversion: these threads could deadlock");
    json_object_set_new(story, "one_thread", json_boolean(alone));
    tell_ring(story, event);
    story_explain(story, "Cause",
                  scratch("Locks were taken in orders that form a cycle: %s.",
                          orders_in_words(json_object_get(story, "threads"))));
    story_explain(story, "Risk",
                  alone ? "This is less certain: one thread did all of it, and cannot block itself "
                          "this way. It is harmless if no second thread ever runs this code on "
                          "these locks."
                        : "These steps were seen at different times. Should they overlap, each "
                          "thread will wait for the next; no outer lock prevents that.");
    story_explain(story, "Fix",
                  "Take these locks in the same order everywhere, or take them together "
                  "(std::scoped_lock). If something else keeps the steps apart, list the finding "
                  "in a file for --suppressions.");
}
