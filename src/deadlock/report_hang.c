#include "deadlock/report_hang.h"
#include "base/settings.h"
#include "base/warn.h"
#include "trace/event.h"
#include "trace/trace_file.h"

/* From this link on a repeated stack is given by reference, which keeps a long cycle's line short.
 */
enum { LINKS_WRITTEN_IN_FULL = 16 };

static const struct {
    const char *name, *words;
} reasons[REASON_COUNT] = {
    [REASON_CYCLE] = {"cycle", "a cycle of mutexes"},
    [REASON_JOIN] = {"join", "a cycle through a join"},
    [REASON_RWLOCK] = {"rwlock", "a cycle through an rwlock"},
    [REASON_RELOCK] = {"relock", "a thread re-locked its own mutex"},
    [REASON_OWNER_EXITED] = {"owner_exited", "a lock's owner has exited"},
    [REASON_OWNER_FORKED] = {"owner_forked", "a lock's owner did not survive a fork"},
    [REASON_CONDITION] = {"condition", "a lock's owner is asleep on a condition"},
    [REASON_SEMAPHORE] = {"semaphore", "a cycle through a mutex used as a semaphore"},
    [REASON_RUNNING] = {"running", NULL},
    [REASON_DEADLOCK] = {"deadlock", NULL},
    [REASON_LIVELOCK] = {"livelock", NULL},
};

typedef struct {
    Site frames[2][STACK_MAX_FRAMES]; /* this link's, and the last that was written */
    size_t written_count, written_place;
} Stacks;

static const char *state_of(const Link *link) {
    if (link->wait) return wait_kinds[link->kind].name;
    Life life = thread_life(link->thread);
    return life == LIFE_EXITED ? "exited" : life == LIFE_FORKED ? "forked" : "running";
}

static void line_lock_ref(Line *line, const char *key, LockRef lock) {
    line_lock(line, key, lock.object, !lock_is_mutex(lock));
}

static void line_wait_stack(Line *line, const Wait *wait, size_t place, Stacks *stacks) {
    Site *frames = stacks->frames[0];
    size_t count = stack_walk(&wait->context, wait->site, frames, STACK_MAX_FRAMES);
    if (place >= LINKS_WRITTEN_IN_FULL && count == stacks->written_count &&
        memcmp(frames, stacks->frames[1], count * sizeof *frames) == 0) {
        line_number(line, "same_stack_as", (int64_t)stacks->written_place);
        return;
    }
    line_stack(line, "stack", frames, count);
    memcpy(stacks->frames[1], frames, count * sizeof *frames);
    stacks->written_count = count;
    stacks->written_place = place;
}

static void line_chain(Line *line, const char *key, const Chain *chain) {
    Stacks *stacks = arena_try(sizeof *stacks); /* the thread's own stack may be small */
    line_open(line, key, '[');
    for (size_t place = 0; place < chain->length; place++) {
        const Link *link = chain_at(chain, place);
        line_open(line, NULL, '{');
        if (thread_life(link->thread) == LIFE_ALIVE)
            line_thread(line, load_relaxed(link->thread->tid));
        else
            line_number(line, "thread", load_relaxed(link->thread->tid));
        line_string(line, "state", state_of(link));
        line_lock_ref(line, "holds", link->holds);
        line_site(line, "taken_at", link->taken_at);
        if (link->wait) {
            if (link->kind != WAIT_LOAN) line_lock_ref(line, "wants", link->wait->wants);
            line_site(line, "waits_at", link->wait->site);
            if (stacks) line_wait_stack(line, link->wait, place, stacks);
        }
        line_close(line, '}');
    }
    line_close(line, ']');
    arena_give(stacks, sizeof *stacks);
}

/* The first two threads count by their call paths, since unoptimised C++ locks from one site. The
 * rest count as a set of sites, so that a ring is one finding whatever its length. */
static uint64_t key_of(const Chain *chain, Reason reason) {
    uint64_t key = hash_mix(0, reason), sites = 0;
    for (size_t place = 0; place < chain->length; place++) {
        const Link *link = chain_at(chain, place);
        uint64_t own =
            hash_mix(hash_address(link->taken_at), link->wait ? (uintptr_t)link->wait->site : 0);
        sites |= UINT64_C(1) << (own & 63) | UINT64_C(1) << (own >> 6 & 63);
        if (place < 2) key = hash_mix(key, own);
        if (place < 2 && link->wait)
            key = hash_mix(key, stack_hash(&link->wait->context, link->wait->site));
    }
    return hash_mix(key, sites);
}

static void tell_first(const Chain *chain, const Ruling *ruling) {
    static _Atomic bool told[2][REASON_COUNT];
    bool lent = ruling->outcome == OUTCOME_LOAN;
    if (!first_time(&told[lent][ruling->reason])) return;
    char digits[DIGITS_SIZE];
    const char *tid =
        format_number(digits, (uint32_t)load_relaxed(chain_at(chain, 0)->thread->tid), 10);
    const char *action = lent                              ? " borrows a mutex"
                         : settings.policy == POLICY_ABORT ? " is stuck, aborting"
                                                           : " is stuck";
    WARN("deadlock (", reasons[ruling->reason].words, "): thread ", tid, action,
         event_is_wanted() ? "; trace: " : "", event_is_wanted() ? trace_file_name() : "");
}

static void line_ruling(Line *line, const Chain *chain, const Ruling *ruling) {
    line_string(line, "reason", reasons[ruling->reason].name);
    if (ruling->trigger != TRIGGER_NONE)
        line_string(line, "trigger",
                    ruling->trigger == TRIGGER_ALL_WAITING   ? "all_waiting"
                    : ruling->trigger == TRIGGER_STALL_AFTER ? "stall_after"
                                                             : "rescue_after");
    if (ruling->outcome == OUTCOME_LOAN) {
        line_lock_ref(line, "lock", chain_at(chain, 1)->holds);
        line_number(line, "borrower", load_relaxed(chain_at(chain, 0)->thread->tid));
        line_number(line, "lender", load_relaxed(chain_at(chain, 1)->thread->tid));
        line_lock_ref(line, "conveyor", ruling->conveyor);
    } else {
        line_string(line, "action", settings.policy == POLICY_ABORT ? "abort" : "hang");
        line_bool(line, "lendable", ruling->lendable);
    }
    line_chain(line, "cycle", chain);
}

void report_ruling(const Chain *chain, const Ruling *ruling) {
    Event event;
    EventType type = ruling->outcome == OUTCOME_LOAN ? EVENT_LOAN : EVENT_DEADLOCK;
    if (event_is_wanted() && event_begin_finding(&event, type, key_of(chain, ruling->reason))) {
        line_ruling(&event.line, chain, ruling);
        event_end(&event);
    }
    tell_first(chain, ruling);
}

static void line_stall(Line *line, Reason reason, int64_t waited) {
    line_string(line, "reason", reasons[reason].name);
    line_number(line, "waited_ns", waited);
}

void report_stall(const Chain *chain, Reason reason, int64_t waited) {
    Event event;
    if (!event_is_wanted() || !event_begin_finding(&event, EVENT_STALL, key_of(chain, reason)))
        return;
    line_stall(&event.line, reason, waited);
    bool has_mutex = false;
    for (size_t i = 0; i < chain->length; i++)
        has_mutex |=
            chain->links[i].wait && wait_kinds[load_relaxed(chain->links[i].wait->kind)].borrows;
    bool needs_proof = false;
    for (size_t i = 0; i < chain->length; i++) needs_proof |= chain->links[i].doubtful;
    if (reasons[reason].words && !needs_proof && (has_mutex || chain->links[0].kind == WAIT_LOAN))
        line_string(&event.line, "rescue", setting_table[SETTING_RESCUE_AFTER].variable);
    line_chain(&event.line, "chain", chain);
    event_end(&event);
}

/* The threads are running, so only the caller's own stack can be had. */
static void line_streak(Line *line, const Thread *thread, const Streak *before) {
    line_open(line, NULL, '{');
    line_thread(line, load_relaxed(thread->tid));
    line_string(line, "state", "trylock");
    line_lock(line, "holds", load_relaxed(before->lock), load_relaxed(before->is_rwlock));
    line_site(line, "taken_at", load_relaxed(before->blocker_site));
    line_lock(line, "wants", load_relaxed(thread->streak.lock),
              load_relaxed(thread->streak.is_rwlock));
    line_site(line, "waits_at", load_relaxed(thread->streak.site));
    Stacks *stacks = thread == local.self ? arena_try(sizeof *stacks) : NULL;
    if (stacks) {
        Wait here = {.site = load_relaxed(thread->streak.site)};
        stack_capture(&here.context);
        line_wait_stack(line, &here, 0, stacks);
        arena_give(stacks, sizeof *stacks);
    }
    line_close(line, '}');
}

void report_livelock(const Thread *self, size_t ring_size, int64_t waited) {
    uint64_t key = REASON_LIVELOCK; /* a sum, so that each thread of the ring finds the same */
    const Thread *thread = self, *before = self;
    for (size_t i = 0; thread && i < ring_size;
         i++, thread = load_relaxed(thread->streak.blocker)) {
        key += hash_address(load_relaxed(thread->streak.site));
        before = thread;
    }
    Event event;
    if (!event_begin_finding(&event, EVENT_STALL, key)) return;
    line_stall(&event.line, REASON_LIVELOCK, waited);
    line_open(&event.line, "chain", '[');
    thread = self;
    for (size_t i = 0; thread && i < ring_size;
         i++, before = thread, thread = load_relaxed(thread->streak.blocker))
        line_streak(&event.line, thread, &before->streak);
    line_close(&event.line, ']');
    event_end(&event);
}
