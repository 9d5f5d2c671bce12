#include "deadlock/report_hang.h"

#include "base/settings.h"
#include "deadlock/report_chain.h"
#include "deadlock/stall_record.h"
#include "trace/announce.h"
#include "trace/event.h"
#include "trace/trace_file.h"

static void announce(uint64_t key, const char *heading, const char *words, const Thread *thread,
                     const char *deed) {
    char digits[DIGITS_SIZE];
    ANNOUNCE(key, heading, " (", words, "): thread ",
             format_number(digits, (uint32_t)load_relaxed(thread->tid), 10), deed,
             event_is_wanted() ? "; trace: " : "", event_is_wanted() ? trace_file_name() : "");
}

static void line_ruling(Line *line, const Chain *chain, const Ruling *ruling) {
    static const char *const triggers[] = {[TRIGGER_ALL_WAITING] = "all_waiting",
                                           [TRIGGER_RESCUE_AFTER] = "rescue_after",
                                           [TRIGGER_STALL_AFTER] = "stall_after"};
    line_string(line, "reason", cause_of(chain, ruling->reason).name);
    if (ruling->trigger != TRIGGER_NONE) line_string(line, "trigger", triggers[ruling->trigger]);
    if (ruling->outcome == OUTCOME_LOAN) {
        line_lock(line, "lock", chain_at(chain, 1)->holds.object, false);
        line_number(line, "borrower", load_relaxed(chain_at(chain, 0)->thread->tid));
        line_number(line, "lender", load_relaxed(chain_at(chain, 1)->thread->tid));
        line_lock(line, "conveyor", ruling->conveyor.object, false);
    } else {
        line_string(line, "action", settings.policy == POLICY_ABORT ? "abort" : "hang");
        line_bool(line, "lendable", ruling->lendable);
    }
    line_chain(line, "cycle", chain, NULL);
}

void report_ruling(const Chain *chain, const Ruling *ruling) {
    Event event;
    EventType type = ruling->outcome == OUTCOME_LOAN ? EVENT_LOAN : EVENT_DEADLOCK;
    ChainKeys keys = chain_keys(chain, ruling->reason, NULL);
    if (event_begin_finding(&event, type, keys.finding)) {
        line_ruling(&event.line, chain, ruling);
        event_end(&event);
    }
    announce(hash_mix(keys.message, type), "deadlock", cause_of(chain, ruling->reason).words,
             chain_at(chain, 0)->thread,
             type == EVENT_LOAN                ? " borrows a mutex"
             : settings.policy == POLICY_ABORT ? " is stuck, aborting"
                                               : " is stuck");
}

static void line_stall(Line *line, Cause cause, int64_t waited) {
    line_string(line, "reason", cause.name);
    line_number(line, "waited_ns", waited);
    line_bool(line, "followed", true);
}

/* A mutex that is known to be a semaphore is never lent for mere patience. */
static bool can_be_rescued(const Chain *chain, Reason reason) {
    bool has_mutex = chain->links[0].kind == WAIT_LOAN;
    for (size_t i = 0; i < chain->length; i++) {
        const Link *link = &chain->links[i];
        if (link->doubtful) return false;
        has_mutex |= link->wait && wait_kinds[load_relaxed(link->wait->kind)].borrows;
    }
    return has_mutex && reason != REASON_RUNNING && reason != REASON_DEADLOCK;
}

static void write_stall(const Chain *chain, Reason reason, int64_t waited, const Root *root,
                        uint64_t key) {
    Event event;
    bool idle = root && root->idle;
    if (!stall_record_open(&chain->links[0].wait->timer, key, waited) ||
        !(idle ? event_begin_note : event_begin_finding)(&event, EVENT_STALL, key))
        return;
    line_stall(&event.line, cause_of(chain, reason), waited);
    if (idle) line_bool(&event.line, "idle", true);
    if (can_be_rescued(chain, reason))
        line_string(&event.line, "rescue", setting_table[SETTING_RESCUE_AFTER].variable);
    line_chain(&event.line, "chain", chain, root);
    event_end(&event);
}

void report_stall(const Chain *chain, Reason reason, int64_t waited) {
    Root *root = event_is_wanted() ? arena_try(sizeof *root) : NULL;
    if (root) stall_root_watch(root, chain, &chain->links[0].wait->timer);
    if (root && waited >= settings.abort_after) root->idle = false; /* that is no note */
    ChainKeys keys = chain_keys(chain, reason, root);
    if (event_is_wanted()) write_stall(chain, reason, waited, root, keys.finding);
    arena_give(root, sizeof *root);
    const char *words = cause_of(chain, reason).words;
    if (words)
        announce(hash_mix(keys.message, EVENT_STALL), "stall", words, chain->links[0].thread,
                 " may be stuck");
}

void report_abort(const Chain *chain, Reason reason, int64_t waited) {
    const char *words = cause_of(chain, reason).words;
    char digits[DIGITS_SIZE];
    stall_record_abort(&chain->links[0].wait->timer, waited);
    WARN("hang", words ? " (" : "", words ? words : "", words ? ")" : "", ": thread ",
         format_number(digits, (uint32_t)load_relaxed(chain->links[0].thread->tid), 10),
         " has waited for INHERIT_ABORT_AFTER, aborting", event_is_wanted() ? "; trace: " : "",
         event_is_wanted() ? trace_file_name() : "");
}

/* The threads are running, so only the caller's own stack can be had. */
static void line_streak(Line *line, const Thread *thread, const Streak *before) {
    line_open(line, NULL, '{');
    line_thread(line, load_relaxed(thread->tid));
    line_string(line, "state", "trylock");
    line_lock(line, "holds", load_relaxed(before->lock), load_relaxed(before->is_rwlock));
    line_taken(line, thread, load_relaxed(before->lock), load_relaxed(before->blocker_site));
    line_lock(line, "wants", load_relaxed(thread->streak.lock),
              load_relaxed(thread->streak.is_rwlock));
    line_site(line, "waits_at", load_relaxed(thread->streak.site));
    if (thread == local.self) line_own_stack(line, load_relaxed(thread->streak.site));
    line_close(line, '}');
}

__attribute__((nonnull)) void report_livelock(Thread *self, size_t ring_size, int64_t waited) {
    uint64_t key = REASON_LIVELOCK; /* a sum, so that each thread of the ring finds the same */
    const Thread *thread = self, *before = self;
    for (size_t i = 0; thread && i < ring_size;
         i++, thread = load_relaxed(thread->streak.blocker)) {
        key += hash_address(load_relaxed(thread->streak.site));
        before = thread;
    }
    Cause cause = cause_of(NULL, REASON_LIVELOCK);
    Event event;
    if (event_is_wanted()) self->streak.stall = stall_record_open_livelock(key, waited);
    if (event_begin_finding(&event, EVENT_STALL, key)) {
        line_stall(&event.line, cause, waited);
        line_open(&event.line, "chain", '[');
        thread = self;
        for (size_t i = 0; thread && i < ring_size;
             i++, before = thread, thread = load_relaxed(thread->streak.blocker))
            line_streak(&event.line, thread, &before->streak);
        line_close(&event.line, ']');
        event_end(&event);
    }
    announce(key, "stall", cause.words, self, " may be stuck");
}

void report_livelock_over(Streak *streak) {
    stall_record_close_livelock(streak->stall,
                                load_relaxed(streak->latest) - load_relaxed(streak->since));
    streak->stall = NULL;
}
