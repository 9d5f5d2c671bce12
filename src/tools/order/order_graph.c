/* The memory of the graph: making its parts, and forgetting a lock. */
#include "tools/order/order_graph.h"

#include <utlist.h>

#include "base/guard.h"
#include "tools/order/order.h"
#include "tools/stamp.h"

Index graph_edges;
_Atomic bool graph_is_full;

static struct {
    Index nodes;
    Guard guard;
    bool changing; /* found set only in the child of a fork, whose graph is then in pieces */
    Index trails, remembered;
    Store store;
    uint64_t serial;
} graph;

void graph_lock(void) {
    guard_lock(&graph.guard, GUARD_ORDER);
    if (unlikely(graph.changing)) {
        store_relaxed(graph.nodes.buckets, NULL);
        store_relaxed(graph_edges.buckets, NULL);
        graph.nodes.count = graph_edges.count = 0;
        graph.trails = graph.remembered = (Index){.count = 0};
        graph.store = (Store){0};
    }
    graph.store.cap = ORDER_MEMORY;
    graph.changing = true;
    order_for_handlers(); /* and against a fork's copy of memory */
}

void graph_unlock(void) {
    order_for_handlers();
    graph.changing = false;
    guard_unlock(&graph.guard, GUARD_ORDER);
}

static void *take_locked(size_t size) {
    ASSERT_LOCKED(GUARD_ORDER);
    void *block = store_take(&graph.store, size);
    if (!block) store_relaxed(graph_is_full, true);
    return block;
}

static bool enter_locked(Index *index, Entry *entry, uint64_t key) {
    ASSERT_LOCKED(GUARD_ORDER);
    if (index_add(index, &graph.store, entry, key)) return true;
    store_relaxed(graph_is_full, true);
    return false;
}

bool order_remembers_locked(uint64_t key) {
    ASSERT_LOCKED(GUARD_ORDER);
    return index_find(&graph.remembered, key) != NULL;
}

void order_remember_locked(uint64_t key) {
    ASSERT_LOCKED(GUARD_ORDER);
    Entry *entry = take_locked(sizeof *entry);
    if (entry) enter_locked(&graph.remembered, entry, key);
}

static size_t occasion_size(size_t count) {
    return sizeof(Occasion) + count * sizeof(uintptr_t);
}

void graph_unshare_locked(Occasion *occasion) {
    ASSERT_LOCKED(GUARD_ORDER);
    if (occasion && --occasion->references == 0)
        store_give(&graph.store, occasion, occasion_size(load_relaxed(occasion->count)));
}

static void remove_edge_locked(Edge *edge) {
    ASSERT_LOCKED(GUARD_ORDER);
    DL_DELETE2(edge->from->out, edge, prev_out, next_out);
    DL_DELETE2(edge->to->in, edge, prev_in, next_in);
    graph_unshare_locked(load_relaxed(edge->occasion));
    index_remove(&graph_edges, &edge->entry);
    store_give(&graph.store, edge, sizeof *edge);
}

static void forget_locked(const void *lock) {
    ASSERT_LOCKED(GUARD_ORDER);
    Node *node = index_find(&graph.nodes, hash_address(lock));
    if (!node) return;
    while (node->out) remove_edge_locked(node->out);
    while (node->in) remove_edge_locked(node->in);
    index_remove(&graph.nodes, &node->entry);
    store_give(&graph.store, node, sizeof *node);
    store_relaxed(graph_is_full, false);
}

void order_forget(const void *lock) {
    if (index_surely_lacks(&graph.nodes, hash_address(lock))) return;
    graph_lock();
    forget_locked(lock);
    graph_unlock();
}

void order_forget_predecessor(void *lock, Access access) {
    if (index_surely_lacks(&graph.nodes, hash_address(lock))) return;
    graph_lock();
    if (!is_stamped(lock, access)) forget_locked(lock);
    graph_unlock();
}

Trail *graph_trail_locked(const Site *frames, size_t count) {
    ASSERT_LOCKED(GUARD_ORDER);
    uint64_t key = count;
    for (size_t i = 0; i < count; i++) key = hash_mix(key, (uintptr_t)frames[i]);
    Trail *trail = index_find(&graph.trails, key);
    if (trail || !(trail = take_locked(sizeof *trail + count * sizeof *frames))) return trail;
    trail->count = count;
    memcpy(trail->frames, frames, count * sizeof *frames);
    return enter_locked(&graph.trails, &trail->entry, key) ? trail : NULL;
}

static Node *node_locked(uintptr_t claim) {
    ASSERT_LOCKED(GUARD_ORDER);
    const void *lock = claim_lock(claim);
    Node *node = index_find(&graph.nodes, hash_address(lock));
    if (node || !(node = take_locked(sizeof *node))) return node;
    node->lock = lock;
    node->serial = ++graph.serial;
    node->rank = (uintptr_t)lock; /* right at once for locks that are taken in order of address */
    return enter_locked(&graph.nodes, &node->entry, hash_address(lock)) ? node : NULL;
}

Occasion *graph_occasion_locked(const Occasion *model, const uintptr_t *claims, size_t count) {
    ASSERT_LOCKED(GUARD_ORDER);
    Occasion *occasion = take_locked(occasion_size(count));
    if (!occasion) return NULL;
    occasion->span = model->span;
    occasion->deep = model->deep;
    occasion->references = 1;
    store_relaxed(occasion->count, (uint32_t)count);
    for (size_t i = 0; i < count; i++) store_relaxed(occasion->claims[i], claims[i]);
    return occasion;
}

void graph_set_occasion_locked(Edge *edge, Occasion *occasion) {
    ASSERT_LOCKED(GUARD_ORDER);
    Occasion *old = load_relaxed(edge->occasion);
    uint32_t count = load_relaxed(occasion->count);
    occasion->references++;
    /* Release: pairs with the acquire in is_behind_gates. */
    atomic_store_explicit(&edge->occasion, occasion, memory_order_release);
    store_relaxed(edge->gated,
                  count > 1 || (count == 1 &&
                                claim_lock(load_relaxed(occasion->claims[0])) != edge->from->lock));
    graph_unshare_locked(old);
}

Edge *graph_new_edge_locked(const OrderEntry *from, const OrderEntry *to) {
    ASSERT_LOCKED(GUARD_ORDER);
    Node *tail = node_locked(from->claim), *head = node_locked(to->claim);
    Edge *edge = tail && head ? take_locked(sizeof *edge) : NULL;
    if (!edge) return NULL;
    edge->from = tail;
    edge->to = head;
    edge->held_as = from->access;
    edge->wanted_as = to->access;
    return edge;
}

bool graph_enter_edge_locked(Edge *edge, uint64_t key) {
    ASSERT_LOCKED(GUARD_ORDER);
    if (!enter_locked(&graph_edges, &edge->entry, key)) return false;
    DL_APPEND2(edge->from->out, edge, prev_out, next_out);
    DL_APPEND2(edge->to->in, edge, prev_in, next_in);
    order_rank_locked(edge);
    return true;
}
