#include "findings/hang_outcome.h"

#include "findings/hang_places.h"
#include "findings/story.h"
#include "util/text.h"

static const char *lock_name(const json_t *story, const char *role) {
    const json_t *lock = json_object_get(story, role);
    return lock ? get_text(lock, "name") : "a lock";
}

static void explain_trigger(json_t *story, const json_t *event) {
    const char *trigger = get_text(event, "trigger");
    if (equal(trigger, "all_waiting"))
        story_explain(story, "Proof",
                      "Every thread of the process was in a wait without a timeout, so nothing "
                      "could have ended this one.");
    if (equal(trigger, "rescue_after"))
        story_explain(story, "Not proved",
                      "The wait outlasted INHERIT_RESCUE_AFTER. Another thread might still have "
                      "ended it.");
    if (equal(trigger, "stall_after"))
        story_explain(story, "Not proved",
                      "Cancelling one of these threads would have ended the cycle, but no "
                      "cancellation came within INHERIT_STALL_AFTER.");
}

static void explain_loan(json_t *story, const json_t *event) {
    json_t *threads = json_object_get(story, "threads"), *frames;
    size_t count = json_array_size(threads);
    json_t *lending = json_array_get(threads, count > 1 ? 1 : 0);
    const char *borrower = thread_in_words(json_array_get(threads, 0));
    const char *lender = thread_in_words(lending), *lock = lock_name(story, "lock");
    const char *where = where_taken(story, lending, json_object_get(lending, "stack"), &frames);
    const char *state = get_text(lending, "state");
    const char *section = *where ? scratch(", begun%s,", where) : "";
    const char *loan =
        scratch("%s borrowed %s from %s", borrower, lock, count == 1 ? "itself" : lender);
    const char *risk =
        scratch("The critical section of %s on %s%s lost its atomicity: the borrower "
                "could see its half-done update, and what it had read may have "
                "changed by the time it went on.",
                lender, lock, section);
    if (count == 1) {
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
                       lock_name(story, "conveyor"));
    } else {
        loan = scratch("%s, which was kept waiting until the loan ended.", loan);
    }
    story_explain(story, "Loan", loan);
    story_explain(story, "Risk", risk);
    set_number(story, "borrower", get_number(event, "borrower"));
    set_number(story, "lender", get_number(event, "lender"));
}

static void explain_deadlock(json_t *story, const json_t *event) {
    const json_t *lendable = json_object_get(event, "lendable");
    const char *action = get_text(event, "action");
    const char *why = json_is_false(lendable)
                          ? "There was no mutex to lend"
                          : scratch("Nothing was lent because INHERIT_ON_DEADLOCK is %s", action);
    story_explain(story, "Outcome",
                  scratch("%s, so %s.", why,
                          equal(action, "abort") ? "the process was aborted"
                                                 : "these threads stay blocked, as on glibc"));
}

static const char *fate_in_words(const json_t *story) {
    static const struct {
        const char *fate, *words;
    } endings[] = {
        {"never_ended", "It never ended: the process was killed, or is still stuck."},
        {"aborted", "It never ended: the process was aborted, as INHERIT_ABORT_AFTER asks."},
        {"at_exit", "It had not ended when the process exited."},
        {"open", "It has not ended so far, and the process is still running."},
    };
    const char *fate = get_text(story, "fate");
    if (equal(fate, "ended"))
        return scratch("%s ended after %s.", get_number(story, "count") > 1 ? "The longest" : "It",
                       duration_in_words(get_number(story, "longest_wait_ns")));
    for (size_t i = 0; i < COUNT_OF(endings); i++)
        if (equal(endings[i].fate, fate)) return endings[i].words;
    return "Whether it ends is not known yet.";
}

static bool has_doubtful_hold(const json_t *threads) {
    for (size_t i = 0; i < json_array_size(threads); i++)
        if (get_flag(json_array_get(threads, i), "doubtful")) return true;
    return false;
}

static void explain_rescue(json_t *story, const json_t *event) {
    const char *reason = get_text(event, "reason");
    if (equal(reason, "semaphore") || has_doubtful_hold(json_object_get(story, "threads")))
        story_explain(story, "Rescue",
                      "The program hands such a mutex from one thread to another, so a thread that "
                      "does not hold it may yet unlock it. It is lent only once every thread is "
                      "waiting.");
    else if (has_text(event, "rescue"))
        story_explain(story, "Rescue",
                      scratch("%s To lend without that proof, set %s to a duration (inherit run "
                              "--rescue-after 5s).",
                              equal(reason, "semaphore_wait")
                                  ? "A signal handler or another process may yet post the "
                                    "semaphore, so there can be no proof of a hang."
                                  : "Another thread may yet end this wait, so a mutex is lent only "
                                    "once every thread is waiting.",
                              get_text(event, "rescue")));
}

static void explain_stall(json_t *story, const json_t *event) {
    bool is_followed = get_flag(event, "followed");
    story_explain(
        story, "Wait",
        scratch("%s had waited %s when this was recorded. %s",
                thread_in_words(json_array_get(json_object_get(story, "threads"), 0)),
                duration_in_words(get_number(event, "waited_ns")),
                is_followed ? fate_in_words(story) : "The trace does not say whether it ended."));
    if (!equal(get_text(story, "fate"), "ended")) explain_rescue(story, event);
}

const char *outcome_heading(const json_t *story, const json_t *event) {
    if (equal(get_text(event, "event"), "loan")) return "Deadlock, survived by a loan";
    if (!equal(get_text(event, "event"), "stall")) return "Deadlock";
    return equal(get_text(story, "severity"), "error") ? "Hang" : "Stall";
}

void outcome_explain(json_t *story, const json_t *event) {
    const char *name = get_text(event, "event");
    explain_trigger(story, event);
    if (equal(name, "loan"))
        explain_loan(story, event);
    else if (equal(name, "stall"))
        explain_stall(story, event);
    else
        explain_deadlock(story, event);
}
