/* Writes `order_inversion` events. */
#include "base/guard.h"
#include "tools/order/order_graph.h"
#include "tools/order/order_link.h"
#include "trace/event.h"

enum { DISTINCT_PLACES = 32, FULL_LINKS = 16 };

/* Sums, so that it does not matter which edge came last. */
static uint64_t key_of_locks(const Cycle *cycle) {
    uint64_t key = 0;
    for (const Link *link = cycle->links; link < cycle->links + cycle->count; link++)
        key += hash_mix(hash_mix(0, link->edge->from->serial), link->edge->to->serial);
    return key;
}

/* The same code, at work on other locks or on more of them, is the same finding. */
static uint64_t key_of_places(const Cycle *cycle) {
    uint64_t seen[DISTINCT_PLACES], key = 0;
    size_t count = 0;
    for (size_t at = 0; at < cycle->count && count < DISTINCT_PLACES; at++) {
        uint64_t place = edge_place_key(cycle->links[at].edge);
        size_t i = 0;
        while (i < count && seen[i] != place) i++;
        if (i < count) continue;
        seen[count++] = place;
        key += place;
    }
    return key;
}

static void line_link(Line *line, const Link *link) {
    const Edge *edge = link->edge;
    const Span *span = lineage_span(link->span);
    line_number(line, "thread", span->tid);
    if (span->name[0]) line_string(line, "thread_name", span->name);
    line_nesting(line, edge->from->lock, edge->held_as, edge->taken_at, edge->to->lock,
                 edge->wanted_as, edge->trail->frames[0]);
    if (edge->taken_trail)
        line_stack(line, "taken_stack", edge->taken_trail->frames, edge->taken_trail->count);
}

static void line_cycle(Line *line, const Cycle *cycle) {
    /* The stacks that later links may refer to: the first ones, and the latest written. */
    struct {
        const Trail *trail;
        size_t link;
    } written[FULL_LINKS + 1] = {0};
    line_open(line, "cycle", '[');
    for (size_t link = 0; link < cycle->count; link++) {
        const Trail *trail = cycle->links[link].edge->trail;
        line_open(line, NULL, '{');
        line_link(line, &cycle->links[link]);
        size_t slot = link < FULL_LINKS ? link : 0;
        while (link >= FULL_LINKS && slot < FULL_LINKS && written[slot].trail != trail) slot++;
        if (written[slot].trail == trail) {
            line_number(line, "same_stack_as", (int64_t)written[slot].link);
        } else {
            line_stack(line, "stack", trail->frames, trail->count);
            written[slot].trail = trail;
            written[slot].link = link;
        }
        line_close(line, '}');
    }
    line_close(line, ']');
}

static void line_verdict(Line *line, const Cycle *cycle, Verdict verdict) {
    static const char *const reasons[] = {[VERDICT_FEW_THREADS] = "few_threads",
                                          [VERDICT_CREATION] = "creation",
                                          [VERDICT_JOIN] = "join",
                                          [VERDICT_UNPUBLISHED] = "unpublished"};
    line_bool(line, "one_thread", verdict == VERDICT_ONE_THREAD);
    if (!reasons[verdict]) return;
    line_bool(line, "unlikely", true);
    line_string(line, "reason", reasons[verdict]);
    if (verdict == VERDICT_FEW_THREADS) return;
    line_number(line, "link", (int64_t)cycle->link);
    if (verdict == VERDICT_UNPUBLISHED)
        line_string(line, "new_lock",
                    cycle->links[cycle->link].edge->unpublished & UNPUBLISHED_FROM ? "holds"
                                                                                   : "wants");
    else
        line_number(line, "later_link", (int64_t)cycle->later_link);
}

void order_report_locked(const Cycle *cycle, Verdict verdict) {
    ASSERT_LOCKED(GUARD_ORDER);
    uint64_t places = key_of_places(cycle), this_cycle = hash_mix(key_of_locks(cycle), places);
    bool possible = verdict == VERDICT_POSSIBLE;
    /* A warning adds nothing to an error at the same places. */
    if ((!possible && order_remembers_locked(places)) ||
        order_remembers_locked(hash_mix(this_cycle, verdict)))
        return;
    Event event;
    if (event_begin_finding(&event, EVENT_ORDER_INVERSION, hash_mix(places, verdict))) {
        line_verdict(&event.line, cycle, verdict);
        line_cycle(&event.line, cycle);
        event_end(&event);
        order_remember_locked(hash_mix(this_cycle, verdict));
        if (possible) order_remember_locked(places);
    }
}
