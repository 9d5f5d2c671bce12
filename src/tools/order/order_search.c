/* Finds the cycles that a new edge closes, among the locks of its rank. */
#include "base/arena.h"
#include "base/guard.h"
#include "tools/order/order_graph.h"

/* Whether a path is possible depends on all of it, so a lock is tried by several. Each edge is
 * compared with the closing one and the nearest others. A cycle does not end the search, but limits
 * it. */
enum {
    VISITS_PER_LOCK = 8,
    NEAREST_EDGES = 128,
    STEPS_AFTER_WARNING = 4096,
    STEPS_AFTER_ERROR = 256
};

/* One search reports no more cycles than this, and tells no more places apart. */
enum { MOST_TOLD = 34, PLACE_BITS = 64, COMPARISONS_PER_STEP = 16 };

/* Code that has been reported may go on to tangle thousands of locks. Once that has cost this many
 * steps, its new edges get only a short search. */
enum { STEPS_PER_STACK = 1 << 22, FEW_STEPS = 64 };

uint64_t order_walk_number;

static bool excludes(const Occasion *occasion, uintptr_t claim) {
    for (uint32_t i = 0; i < load_relaxed(occasion->count); i++) {
        uintptr_t own = load_relaxed(occasion->claims[i]);
        if (claim_lock(own) == claim_lock(claim) && !(own & claim & CLAIM_SHARED)) return true;
    }
    return false;
}

static bool is_same_thread(const Occasion *one, const Occasion *other) {
    return lineage_span(one->span)->moment.thread == lineage_span(other->span)->moment.thread;
}

/* Two threads cannot be at these edges at once if both would have to hold one lock. But the edges
 * of a deep nest stand for longer ones that were left out, and one thread is at them all. */
static bool are_kept_apart(const Edge *a, const Edge *b) {
    const Occasion *first = load_relaxed(a->occasion), *second = load_relaxed(b->occasion);
    if (!load_relaxed(a->gated) && !load_relaxed(b->gated)) return false;
    if ((first->deep || second->deep) && is_same_thread(first, second)) return false;
    for (uint32_t i = 0; i < load_relaxed(first->count); i++)
        if (excludes(second, load_relaxed(first->claims[i]))) return true;
    return false;
}

static bool is_blocked_by(const Edge *waiter, const Edge *holder) {
    return waiter->wanted_as != ACCESS_READ || holder->held_as != ACCESS_READ;
}

static bool can_follow(const Edge *edge, const Edge *path, const Edge *closing) {
    if (!is_blocked_by(path, edge) || edge->to == closing->to || are_kept_apart(edge, closing))
        return false;
    for (int i = 0; path != closing && i < NEAREST_EDGES; path = path->parent, i++)
        if (path->to == edge->to || are_kept_apart(edge, path)) return false;
    return true;
}

/* What are_kept_apart lets pass in deep nests. */
static bool has_common_gate(const Edge *last, const Edge *path) {
    const Occasion *occasion = load_relaxed(last->occasion);
    for (uint32_t i = 0; i < load_relaxed(occasion->count); i++) {
        const Edge *edge = path;
        while (edge && excludes(load_relaxed(edge->occasion), load_relaxed(occasion->claims[i])))
            edge = edge->parent;
        if (!edge) return true;
    }
    return false;
}

typedef struct {
    Edge *closing;
    uint32_t newcomer;
    int64_t steps, most;
    size_t place_count, told_count;
    uint64_t places[PLACE_BITS - 1];
    struct {
        uint64_t places; /* a bit for each of those above */
        bool possible;
    } told[MOST_TOLD];
} Search;

static uint64_t place_bit(Search *search, const Edge *edge) {
    uint64_t key = edge_place_key(edge);
    size_t i = 0;
    while (i < search->place_count && search->places[i] != key) i++;
    if (i == search->place_count && i < PLACE_BITS - 1) search->places[search->place_count++] = key;
    return UINT64_C(1) << i;
}

/* Whoever mends a cycle that has been told must look at no place that this one lacks. */
static bool adds_nothing(const Search *search, uint64_t places, bool possible) {
    for (size_t i = 0; i < search->told_count; i++)
        if (!(search->told[i].places & ~places) && (search->told[i].possible || !possible))
            return true;
    return false;
}

static void judge(Search *search, Cycle *cycle, uint64_t places) {
    int64_t work = 0;
    Verdict verdict = order_judge_locked(cycle, &work);
    bool possible = verdict == VERDICT_POSSIBLE;
    search->steps += work / COMPARISONS_PER_STEP;
    if (adds_nothing(search, places, possible)) return;
    /* Warnings leave half of the room for errors. */
    if (search->told_count == MOST_TOLD || (!possible && search->told_count >= MOST_TOLD / 2))
        return;
    search->told[search->told_count].places = places;
    search->told[search->told_count++].possible = possible;
    search->most =
        earlier(search->most, search->steps + (possible ? STEPS_AFTER_ERROR : STEPS_AFTER_WARNING));
    order_report_locked(cycle, verdict);
}

static void consider(Search *search, const Edge *last, const Edge *path) {
    Cycle cycle = {.count = 1, .newcomer = search->newcomer};
    uint64_t places = place_bit(search, last);
    for (const Edge *edge = path; edge; edge = edge->parent, cycle.count++)
        places |= place_bit(search, edge);
    if (adds_nothing(search, places, true)) return;
    cycle.links = arena_take(cycle.count * sizeof *cycle.links);
    Link *link = cycle.links + cycle.count;
    for ((--link)->edge = last; path; path = path->parent) (--link)->edge = path;
    judge(search, &cycle, places);
    arena_give(cycle.links, cycle.count * sizeof *cycle.links);
}

static bool may_visit(const Edge *edge) {
    return edge->visited != order_walk_number &&
           (edge->to->visited != order_walk_number || edge->to->visits < VISITS_PER_LOCK);
}

static void visit(Edge *edge, Edge *parent) {
    Node *node = edge->to;
    node->visits = node->visited == order_walk_number ? (uint8_t)(node->visits + 1) : 1;
    edge->visited = node->visited = order_walk_number;
    edge->parent = parent;
    edge->next_queued = NULL;
}

static void sum_up(const Edge *edge) {
    Node *node = edge->from;
    const Occasion *occasion = load_relaxed(edge->occasion);
    if (!node->has_led && load_relaxed(occasion->count))
        node->gate = load_relaxed(occasion->claims[0]) & ~CLAIM_SHARED;
    if (occasion->deep || !excludes(occasion, node->gate | CLAIM_SHARED)) node->gate = 0;
    node->has_led = true;
    node->has_led_exclusive |= edge->held_as != ACCESS_READ;
}

/* Whether no edge at all can follow this one, as sum_up tells without a look at each. */
static bool is_dead_end(const Edge *edge) {
    const Occasion *occasion = load_relaxed(edge->occasion);
    return (edge->wanted_as == ACCESS_READ && !edge->to->has_led_exclusive) ||
           (edge->to->gate && !occasion->deep && excludes(occasion, edge->to->gate));
}

/* The edges that lead straight back are all looked at, whatever is found on the way. */
static void walk(Search *search) {
    Edge *closing = search->closing, *newest = closing;
    const Node *goal = closing->from;
    int64_t most_at_first = search->most;
    order_walk_number++;
    visit(closing, NULL);
    for (Edge *path = closing; path; path = path->next_queued) {
        for (Edge *edge = path->to->out; edge; edge = edge->next_out) {
            if (++search->steps > (path == closing ? most_at_first : search->most)) return;
            if (edge->to->rank != goal->rank || !may_visit(edge) ||
                !can_follow(edge, path, closing))
                continue;
            if (edge->to != goal) {
                visit(edge, path);
                newest = newest->next_queued = edge;
            } else if (is_blocked_by(edge, closing) && !has_common_gate(edge, path)) {
                consider(search, edge, path);
            }
        }
    }
}

void order_search_locked(Edge *edge, uint32_t newcomer) {
    ASSERT_LOCKED(GUARD_ORDER);
    sum_up(edge);
    if (edge->to->rank != edge->from->rank || is_dead_end(edge)) return;
    static Search search; /* too large for a small stack; guarded by the order guard */
    Trail *trail = edge->trail;
    search.closing = edge;
    search.newcomer = newcomer;
    search.steps = 0;
    search.place_count = search.told_count = 0;
    search.most = trail->steps > STEPS_PER_STACK ? FEW_STEPS : INT64_MAX;
    walk(&search);
    if (search.told_count || trail->steps) trail->steps += search.steps;
}
