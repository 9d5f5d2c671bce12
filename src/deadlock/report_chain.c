#include "deadlock/report_chain.h"

#include "state/hold_stacks.h"
#include "trace/location.h"

/* From this link on a repeated stack is given by reference, to keep a long cycle's line short. */
enum { LINKS_WRITTEN_IN_FULL = 16 };

/* Enough to see past a language's lock wrappers, and then a program's. */
enum { KEYED_FRAMES = 10, LINKS_KEYED_BY_PATH = 2, LONGEST_RING_KEYED_BY_PATH = 4 };

static const Cause causes[REASON_COUNT] = {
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
    [REASON_LIVELOCK] = {"livelock", "threads keep backing off from each other"},
};

typedef struct {
    Site frames[2][STACK_MAX_FRAMES]; /* this link's, and the last that was written */
    size_t written_count, written_place;
} Stacks;

/* Of the object that a wait of this kind wants; NULL for a lock. */
static const char *object_type(WaitKind kind) {
    switch (kind) {
    case WAIT_CONDITION:
    case WAIT_TIMED_CONDITION:
    case WAIT_DESTROY:
        return "condition";
    case WAIT_SEMAPHORE:
    case WAIT_TIMED_SEMAPHORE:
        return "semaphore";
    case WAIT_BARRIER:
        return "barrier";
    default:
        return NULL;
    }
}

static bool has_wait(const Chain *chain, WaitKind kind, size_t links) {
    for (size_t i = 0; i < links; i++)
        if (chain->links[i].wait && chain->links[i].kind == kind) return true;
    return false;
}

Cause cause_of(const Chain *chain, Reason reason) {
    if (!chain) return causes[reason];
    WaitKind last = chain->links[chain->length - 1].kind;
    if (reason == REASON_CONDITION && (last == WAIT_SEMAPHORE || last == WAIT_TIMED_SEMAPHORE))
        return (Cause){"semaphore_wait", "a lock's owner is asleep on a semaphore"};
    if (reason == REASON_CONDITION && last == WAIT_BARRIER)
        return (Cause){"barrier", "a lock's owner is waiting at a barrier"};
    if (reason == REASON_RUNNING && has_wait(chain, WAIT_DESTROY, chain->length - 1))
        return (Cause){"destroyed_condition", "a condition is being destroyed under its sleeper"};
    if ((reason == REASON_CYCLE || reason == REASON_RWLOCK) &&
        has_wait(chain, WAIT_ONCE, chain->length))
        return (Cause){"once", "a cycle through pthread_once"};
    return causes[reason];
}

static const char *state_of(const Link *link) {
    if (link->wait) return wait_kinds[link->kind].name;
    Life life = thread_life(link->thread);
    return life == LIFE_EXITED ? "exited" : life == LIFE_FORKED ? "forked" : "running";
}

static void line_lock_ref(Line *line, const char *key, LockRef lock, const char *type) {
    if (!lock.object) return;
    if (!type && lock_is_mutex(lock)) type = "mutex";
    if (!type) type = lock.ops->traits(lock.object) & TRAIT_ONCE ? "once" : "rwlock";
    line_object(line, key, lock.object, type);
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

void line_own_stack(Line *line, Site site) {
    Stacks *stacks = arena_try(sizeof *stacks); /* the thread's own stack may be small */
    Wait here = {.site = site};
    stack_capture(&here.context);
    if (stacks) line_wait_stack(line, &here, 0, stacks);
    arena_give(stacks, sizeof *stacks);
}

void line_taken(Line *line, const Thread *thread, const void *lock, Site taken_at) {
    Site frames[HOLD_STACK_FRAMES];
    size_t count = hold_stack_of(thread, lock, taken_at, frames);
    line_site(line, "taken_at", taken_at);
    if (count) line_stack(line, "taken_stack", frames, count);
}

static void line_link(Line *line, const Link *link, size_t place, Stacks *stacks,
                      const Root *root) {
    int32_t tid = load_relaxed(link->thread->tid);
    line_open(line, NULL, '{');
    if (thread_life(link->thread) == LIFE_ALIVE)
        line_thread(line, tid);
    else
        line_number(line, "thread", tid);
    if (root && root->tid == tid && !link->wait)
        stall_root_write(line, root);
    else
        line_string(line, "state", state_of(link));
    line_lock_ref(line, "holds", link->holds, NULL);
    line_taken(line, link->thread, link->holds.object, link->taken_at);
    if (link->doubtful) line_bool(line, "doubtful", true);
    if (link->wait) {
        if (link->kind != WAIT_LOAN)
            line_lock_ref(line, "wants", link->wait->wants, object_type(link->kind));
        line_site(line, "waits_at", link->wait->site);
        if (stacks) line_wait_stack(line, link->wait, place, stacks);
    }
    line_close(line, '}');
}

void line_chain(Line *line, const char *key, const Chain *chain, const Root *root) {
    Stacks *stacks = arena_try(sizeof *stacks);
    line_open(line, key, '[');
    for (size_t place = 0; place < chain->length; place++)
        line_link(line, chain_at(chain, place), place, stacks, root);
    if (root && root->tid && !root->has_link) {
        line_open(line, NULL, '{');
        line_thread(line, root->tid);
        stall_root_write(line, root);
        line_close(line, '}');
    }
    line_close(line, ']');
    arena_give(stacks, sizeof *stacks);
}

static uint64_t hash_frames(uint64_t hash, const Site *frames, size_t count) {
    for (size_t i = 0; i < count && i < KEYED_FRAMES; i++)
        hash = hash_mix(hash, (uintptr_t)frames[i]);
    return hash;
}

static uint64_t hash_sites(const Link *link) {
    return hash_mix(hash_address(link->taken_at), link->wait ? (uintptr_t)link->wait->site : 0);
}

static uint64_t hash_paths(const Link *link) {
    _Static_assert((int)KEYED_FRAMES >= (int)HOLD_STACK_FRAMES, "one array serves both");
    Site frames[KEYED_FRAMES];
    size_t count = hold_stack_of(link->thread, link->holds.object, link->taken_at, frames);
    uint64_t hash = hash_frames(hash_sites(link), frames, count);
    if (!link->wait) return hash;
    count = stack_walk(&link->wait->context, link->wait->site, frames, KEYED_FRAMES);
    return hash_frames(hash, frames, count);
}

/* As a set, so that a ring is one finding whatever its length. */
static uint64_t hash_all_sites(const Chain *chain, Reason reason) {
    uint64_t sites = 0;
    for (size_t place = 0; place < chain->length; place++) {
        uint64_t own = hash_sites(&chain->links[place]);
        sites |= UINT64_C(1) << (own & 63) | UINT64_C(1) << (own >> 6 & 63);
    }
    return hash_mix(hash_mix(0, reason), sites);
}

ChainKeys chain_keys(const Chain *chain, Reason reason, const Root *root) {
    uint64_t sites = hash_all_sites(chain, reason);
    ChainKeys keys = {sites, sites};
    bool is_short = chain->length <= LONGEST_RING_KEYED_BY_PATH;
    for (size_t place = 0; place < (is_short ? chain->length : LINKS_KEYED_BY_PATH); place++) {
        uint64_t paths = hash_paths(chain_at(chain, place));
        if (place < LINKS_KEYED_BY_PATH) keys.finding = hash_mix(keys.finding, paths);
        if (is_short) keys.message += paths;
    }
    if (root && root->tid)
        keys.finding = hash_frames(hash_mix(keys.finding, root->idle), root->frames, root->depth);
    return keys;
}
