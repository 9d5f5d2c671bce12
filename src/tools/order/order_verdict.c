/* Judges a cycle of edges: could a different thread be at each of them at one time? */
#include "base/guard.h"
#include "tools/order/order_graph.h"

/* A cycle that cannot be settled with this many comparisons counts as possible. */
enum { MOST_COMPARISONS = 1 << 20, MOST_COUNTED_THREADS = 64 };

static uint32_t thread_of(uint32_t span) {
    return lineage_span(span)->moment.thread;
}

static bool is_deep(const Link *link) {
    return load_relaxed(link->edge->occasion)->deep;
}

/* The edges of a deep nest stand for longer ones that were left out: one thread is at them all. */
static Apart apart(const Link *link, const Link *later) {
    if (link->span == UNKNOWN || later->span == UNKNOWN) return APART_NOT;
    if (thread_of(link->span) == thread_of(later->span))
        return is_deep(link) || is_deep(later) ? APART_NOT : APART_BY_THREAD;
    return lineage_precedes(link->span, later->span);
}

static bool fits(const Link *links, size_t at, bool at_one_time) {
    for (const Link *link = &links[at], *other = links; other < link; other++) {
        Apart why = apart(other, link);
        if (why == APART_BY_THREAD || (at_one_time && (why || apart(link, other)))) return false;
    }
    return true;
}

static void choose_latest(Cycle *cycle, size_t from) {
    for (Link *link = cycle->links + from; link < cycle->links + cycle->count; link++) {
        link->cursor = 0;
        witnesses_next(&link->edge->witnesses, &link->cursor, &link->span);
    }
}

/* Looks for a witness of each edge, no two of one thread. Counts the comparisons in `*steps`. */
static bool choose(Cycle *cycle, bool at_one_time, int64_t *steps) {
    int64_t most = *steps + MOST_COMPARISONS;
    size_t at = 0;
    cycle->links[0].cursor = 0;
    while (at < cycle->count && *steps < most) {
        Link *link = &cycle->links[at];
        if (!witnesses_next(&link->edge->witnesses, &link->cursor, &link->span)) {
            if (at-- == 0) return false;
            continue;
        }
        if (at == 0 && at_one_time && cycle->newcomer != UNKNOWN && link->span != cycle->newcomer)
            continue;
        *steps += (int64_t)at + 1;
        if (fits(cycle->links, at, at_one_time) && ++at < cycle->count) cycle->links[at].cursor = 0;
    }
    choose_latest(cycle, at);
    return true;
}

/* How many threads made the edges, up to `most`. */
static size_t count_threads(const Cycle *cycle, size_t most) {
    uint32_t threads[MOST_COUNTED_THREADS], span;
    size_t count = 0;
    for (const Link *link = cycle->links; link < cycle->links + cycle->count; link++) {
        for (unsigned cursor = 0; witnesses_next(&link->edge->witnesses, &cursor, &span);) {
            size_t i = 0;
            while (i < count && threads[i] != thread_of(span)) i++;
            if (span == UNKNOWN || (i == count && count + 1 == most)) return most;
            if (i == count) threads[count++] = thread_of(span);
        }
    }
    return count;
}

/* Counting settles at once what choosing would take very long over. */
static bool has_too_few_threads(const Cycle *cycle) {
    for (size_t i = 0; i < cycle->count; i++)
        if (is_deep(&cycle->links[i])) return false;
    size_t needed = (size_t)earlier((int64_t)cycle->count, MOST_COUNTED_THREADS);
    return count_threads(cycle, needed) < needed;
}

static Verdict find_what_orders(Cycle *cycle) {
    for (cycle->link = 0; cycle->link < cycle->count; cycle->link++) {
        for (cycle->later_link = 0; cycle->later_link < cycle->count; cycle->later_link++) {
            Apart why = apart(&cycle->links[cycle->link], &cycle->links[cycle->later_link]);
            if (why == APART_BY_CREATION) return VERDICT_CREATION;
            if (why == APART_BY_JOIN) return VERDICT_JOIN;
        }
    }
    return VERDICT_FEW_THREADS;
}

static Verdict find_unpublished(Cycle *cycle) {
    for (cycle->link = 0; cycle->link < cycle->count; cycle->link++)
        if (cycle->links[cycle->link].edge->unpublished) return VERDICT_UNPUBLISHED;
    return VERDICT_POSSIBLE;
}

Verdict order_judge_locked(Cycle *cycle, int64_t *steps) {
    ASSERT_LOCKED(GUARD_ORDER);
    bool alone = count_threads(cycle, 2) == 1;
    if (!alone && !has_too_few_threads(cycle)) {
        if (choose(cycle, true, steps)) return find_unpublished(cycle);
        if (choose(cycle, false, steps)) return find_what_orders(cycle);
    }
    choose_latest(cycle, 0);
    return alone ? VERDICT_ONE_THREAD : VERDICT_FEW_THREADS;
}
