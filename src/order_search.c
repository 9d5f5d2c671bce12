/* Finds the cycles that a new edge closes.
 *
 * No edge leads to a lower rank, and only a tied one to the same rank. So a cycle lies within one
 * rank, and the usual edge, which leads upward, needs no search at all. */
#include "order_graph.h"

/* Whether a path is possible depends on all of it, so a lock is tried by several. Each edge is
 * compared with the closing one and the nearest others. A cycle of one thread does not end the
 * search, but limits it. */
enum { VISITS_PER_LOCK = 8, NEAREST_EDGES = 128, STEPS_AFTER_ONE_THREAD = 4096 };

/* Locks that are raised above the same one keep their order of address. */
#define ADDRESS_SPREAD 0xffffffU

static uint64_t search_number; /* guarded by the order guard */

/* Lists, through `next_queued`, the locks that `start` leads to without passing `rank`. */
static void gather(Node *start, uint64_t rank) {
    Node *last = start;
    start->visited = ++search_number;
    start->next_queued = NULL;
    for (Node *node = start; node; node = node->next_queued) {
        for (const Edge *edge = node->out; edge; edge = edge->next_out) {
            if (edge->to->rank > rank || edge->to->visited == search_number) continue;
            last = last->next_queued = edge->to;
            last->visited = search_number;
            last->next_queued = NULL;
        }
    }
}

static void tie_gathered(Node *start, uint64_t rank) {
    for (Node *node = start; node; node = node->next_queued) {
        node->rank = rank;
        node->knotted = true;
        for (Edge *edge = node->out; edge; edge = edge->next_out)
            if (edge->to->visited == search_number) edge->tied = true;
    }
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
    Node *from = edge->from, *to = edge->to;
    if (from->rank < to->rank) return;
    if (from->rank == to->rank && from->knotted && to->knotted) {
        edge->tied = true;
    } else if (!from->in && to->rank > 0) {
        from->rank = to->rank - 1;
    } else {
        gather(to, from->rank);
        if (from->visited == search_number)
            tie_gathered(to, from->rank);
        else
            raise_above(to, from->rank);
    }
}

static bool excludes(const Occasion *occasion, uintptr_t claim) {
    for (uint32_t i = 0; i < peek(occasion->count); i++) {
        uintptr_t own = peek(occasion->claims[i]);
        if (claim_lock(own) == claim_lock(claim) && !(own & claim & HELD_SHARED)) return true;
    }
    return false;
}

/* Two threads cannot be at these edges at once if both would have to hold one lock. But the edges
 * of a deep nest stand for longer ones that were left out, and one thread is at them all. */
static bool are_kept_apart(const Edge *a, const Edge *b) {
    const Occasion *first = peek(a->occasion), *second = peek(b->occasion);
    if (!peek(a->gated) && !peek(b->gated)) return false;
    if ((first->deep || second->deep) && first->thread == second->thread) return false;
    for (uint32_t i = 0; i < peek(first->count); i++)
        if (excludes(second, peek(first->claims[i]))) return true;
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
    const Occasion *occasion = peek(last->occasion);
    for (uint32_t i = 0; i < peek(occasion->count); i++) {
        const Edge *edge = path;
        while (edge && excludes(peek(edge->occasion), peek(occasion->claims[i])))
            edge = edge->parent;
        if (!edge) return true;
    }
    return false;
}

static bool is_one_thread(const Edge *last, const Edge *path) {
    int32_t thread = peek(last->thread);
    while (path && peek(path->thread) == thread) path = path->parent;
    return !path && thread != SEVERAL_THREADS;
}

/* Ends the search, whose queue it overwrites. */
static void report(Edge *last, Edge *path, bool one_thread) {
    Edge *first = last;
    for (last->next_queued = NULL; path; first = path, path = path->parent)
        path->next_queued = first;
    order_report_locked(first, one_thread);
}

static bool may_visit(const Edge *edge) {
    return edge->visited != search_number &&
           (edge->to->visited != search_number || edge->to->visits < VISITS_PER_LOCK);
}

static void visit(Edge *edge, Edge *parent) {
    Node *node = edge->to;
    node->visits = node->visited == search_number ? (uint8_t)(node->visits + 1) : 1;
    edge->visited = node->visited = search_number;
    edge->parent = parent;
    edge->next_queued = NULL;
}

void order_search_locked(Edge *closing) {
    Node *goal = closing->from;
    if (closing->to->rank != goal->rank) return;
    Edge *newest = closing, *lone_last = NULL, *lone_path = NULL;
    long steps_left = STEPS_AFTER_ONE_THREAD;
    search_number++;
    visit(closing, NULL);
    for (Edge *path = closing; path && steps_left > 0; path = path->next_queued) {
        for (Edge *edge = path->to->out; edge; edge = edge->next_out) {
            steps_left -= lone_last != NULL;
            if (edge->to->rank != goal->rank || !may_visit(edge) ||
                !can_follow(edge, path, closing))
                continue;
            if (edge->to != goal) {
                visit(edge, path);
                newest = newest->next_queued = edge;
            } else if (!is_blocked_by(edge, closing) || has_common_gate(edge, path)) {
                continue;
            } else if (!is_one_thread(edge, path)) {
                report(edge, path, false);
                return;
            } else if (!lone_last) {
                lone_last = edge;
                lone_path = path;
            }
        }
    }
    if (lone_last) report(lone_last, lone_path, true);
}
