/* Writes `order_inversion` events. */
#include "base/guard.h"
#include "tools/order/order_graph.h"
#include "trace/event.h"

enum { DISTINCT_STACKS = 32, FULL_LINKS = 16 };

static const char *const access_names[] = {
    [ACCESS_MUTEX] = "mutex", [ACCESS_READ] = "read", [ACCESS_WRITE] = "write"};

/* Sums, so that it does not matter which edge came last. */
static uint64_t key_of_locks(const Edge *first) {
    uint64_t key = 0;
    for (const Edge *edge = first; edge; edge = edge->next_queued)
        key += hash_mix(hash_mix(0, edge->from->serial), edge->to->serial);
    return key;
}

/* The same code, at work on other locks or on more of them, is the same finding. */
static uint64_t key_of_stacks(const Edge *first) {
    const Trail *seen[DISTINCT_STACKS];
    size_t count = 0;
    uint64_t key = 0;
    for (const Edge *edge = first; edge && count < DISTINCT_STACKS; edge = edge->next_queued) {
        const Trail *trail = load_relaxed(edge->occasion)->trail;
        size_t i = 0;
        while (i < count && seen[i] != trail) i++;
        if (i < count) continue;
        seen[count++] = trail;
        key += load_relaxed(trail->entry.key);
    }
    return key;
}

/* Of the two threads that an edge may have, shows one that its neighbours do not. */
static bool shows_other(const Edge *edge, int32_t previous_thread, const Edge *next) {
    int32_t thread = load_relaxed(edge->occasion)->thread;
    return edge->other && (thread == previous_thread || thread == load_relaxed(next->thread));
}

static void line_link(Line *line, const Edge *edge, const Occasion *occasion, Site taken_at) {
    line_number(line, "thread", occasion->thread);
    if (occasion->thread_name[0]) line_string(line, "thread_name", occasion->thread_name);
    line_string(line, "state", access_names[edge->wanted_as]);
    line_lock(line, "holds", edge->from->lock, edge->held_as != ACCESS_MUTEX);
    line_string(line, "held_as", access_names[edge->held_as]);
    line_site(line, "taken_at", taken_at);
    line_lock(line, "wants", edge->to->lock, edge->wanted_as != ACCESS_MUTEX);
    line_site(line, "waits_at", occasion->trail->frames[0]);
}

static void line_cycle(Line *line, const Edge *first) {
    /* The stacks that later links may refer to: the first ones, and the latest written. */
    struct {
        const Trail *trail;
        int64_t link;
    } written[FULL_LINKS + 1] = {0};
    int64_t link = 0;
    int32_t previous_thread = 0;
    line_open(line, "cycle", '[');
    for (const Edge *edge = first; edge; edge = edge->next_queued, link++) {
        const Edge *next = edge->next_queued ? edge->next_queued : first;
        bool other = shows_other(edge, previous_thread, next);
        const Occasion *occasion = other ? edge->other : load_relaxed(edge->occasion);
        const Trail *trail = occasion->trail;
        previous_thread = occasion->thread;
        line_open(line, NULL, '{');
        line_link(line, edge, occasion, other ? edge->other_taken_at : edge->taken_at);
        int64_t slot = link < FULL_LINKS ? link : 0;
        while (link >= FULL_LINKS && slot < FULL_LINKS && written[slot].trail != trail) slot++;
        if (written[slot].trail == trail) {
            line_number(line, "same_stack_as", written[slot].link);
        } else {
            line_stack(line, "stack", trail->frames, trail->count);
            written[slot].trail = trail;
            written[slot].link = link;
        }
        line_close(line, '}');
    }
    line_close(line, ']');
}

void order_report_locked(const Edge *first, bool one_thread) {
    ASSERT_LOCKED(GUARD_ORDER);
    uint64_t locks = key_of_locks(first);
    if (order_remembers_locked(hash_mix(locks, false)) ||
        order_remembers_locked(hash_mix(locks, one_thread)))
        return;
    Event event;
    if (!event_begin_finding(&event, EVENT_ORDER_INVERSION,
                             hash_mix(key_of_stacks(first), one_thread)))
        return;
    line_bool(&event.line, "one_thread", one_thread);
    line_cycle(&event.line, first);
    event_end(&event);
    order_remember_locked(hash_mix(locks, one_thread));
}
