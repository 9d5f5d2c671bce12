/* Keeps the locks ranked, so that most edges need no search.
 *
 * No edge leads to a lower rank, and only a tied one to the same rank. So a cycle lies within one
 * rank, and the usual edge, which leads upward, cannot close one. Locks that share a rank because
 * they may be in a cycle form a knot. */
#include "base/guard.h"
#include "tools/order/order_graph.h"

/* Locks that are raised above the same one keep their order of address. */
#define ADDRESS_SPREAD 0xffffffU

/* A walk along the edges, or against them, as far as a rank. It does not go through the knotted
 * locks of that rank. */
typedef struct {
    Node *start;
    uint64_t rank;
    bool backward, stops_at_any_knot;
} Sweep;

static Edge *first_edge(const Sweep *sweep, const Node *node) {
    if (node->knot && (sweep->stops_at_any_knot || node->rank == sweep->rank)) return NULL;
    return sweep->backward ? node->in : node->out;
}

static Edge *next_edge(const Sweep *sweep, const Edge *edge) {
    return sweep->backward ? edge->next_in : edge->next_out;
}

static Node *far_end(const Sweep *sweep, const Edge *edge) {
    return sweep->backward ? edge->from : edge->to;
}

/* Lists the locks that the sweep reaches, through `next_queued`. */
static void gather(const Sweep *sweep) {
    Node *last = sweep->start;
    last->visited = ++order_walk_number;
    last->next_queued = NULL;
    for (Node *node = sweep->start; node; node = node->next_queued) {
        for (const Edge *edge = first_edge(sweep, node); edge; edge = next_edge(sweep, edge)) {
            Node *next = far_end(sweep, edge);
            bool beyond = sweep->backward ? next->rank < sweep->rank : next->rank > sweep->rank;
            if (beyond || next->visited == order_walk_number) continue;
            last = last->next_queued = next;
            last->visited = order_walk_number;
            last->next_queued = NULL;
        }
    }
}

static void tie(const Sweep *sweep, uint64_t knot) {
    gather(sweep);
    for (Node *node = sweep->start; node; node = node->next_queued) {
        for (Edge *edge = first_edge(sweep, node); edge; edge = next_edge(sweep, edge))
            if (far_end(sweep, edge)->visited == order_walk_number) edge->tied = true;
        node->rank = sweep->rank;
        node->knot = knot;
    }
}

static const Node *oldest_knot(const Sweep *sweep, const Node *oldest) {
    gather(sweep);
    for (const Node *node = sweep->start; node; node = node->next_queued)
        if (node->knot && (!oldest || node->knot < oldest->knot)) oldest = node;
    return oldest;
}

static void raise_above(Node *start, uint64_t rank) {
    Node *last = start;
    start->rank = rank + 1 + (start->out ? 0 : (uintptr_t)start->lock & ADDRESS_SPREAD);
    start->next_queued = NULL;
    for (Node *node = start; node; node = node->next_queued) {
        for (const Edge *edge = node->out; edge; edge = edge->next_out) {
            Node *next = edge->to;
            if (next->rank >= node->rank + !edge->tied) continue;
            next->rank = node->rank + !edge->tied;
            if (next->queued) continue;
            next->queued = true;
            next->next_queued = NULL;
            last = last->next_queued = next;
        }
        node->queued = false;
    }
}

void order_rank_locked(Edge *edge) {
    ASSERT_LOCKED(GUARD_ORDER);
    Node *from = edge->from, *to = edge->to;
    if (from->rank < to->rank) return;
    if (!from->in && to->rank > 0) {
        from->rank = to->rank - 1;
        return;
    }
    const Node *oldest = oldest_knot(&(Sweep){to, from->rank, false, true}, NULL);
    if (!oldest && from->visited != order_walk_number) {
        raise_above(to, from->rank);
        return;
    }
    /* A knot may be huge, so the oldest stays where it is, and both ends come to its rank. */
    oldest = oldest_knot(&(Sweep){from, to->rank, true, true}, oldest);
    if (!oldest) oldest = from;
    uint64_t rank = oldest->rank, knot = oldest->knot ? oldest->knot : order_walk_number;
    edge->tied = true;
    tie(&(Sweep){to, rank, .backward = false}, knot);
    tie(&(Sweep){from, rank, .backward = true}, knot);
}
