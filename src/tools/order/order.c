/* Decides whether a nesting is news, and makes edges of those that are. */
#include "tools/order/order.h"

#include "base/guard.h"
#include "base/stack.h"
#include "state/hold_stacks.h"
#include "tools/order/order_graph.h"
#include "trace/event.h"

/* Past ORDER_WINDOW held locks, edges come only from a few at each end. The ones between are still
 * joined to the new lock, by way of the newest. */
enum { DEEP_ENDS = 2, DEEP_CLAIMS = 16, MOST_VARIANTS = 6 };

/* A place is told from another by PLACE_FRAMES frames, or by all if the thread is new to it. */
enum { MOST_PLACES = 16 };

enum { FRESH_NAMES = 256 };

/* One acquisition by a thread that holds other locks. */
typedef struct {
    Checker *checker;
    const OrderEntry *taken;
    uint64_t callers; /* a hash of the innermost frames */
    Trail *trail;     /* only while learning */
} Nesting;

/* ---- Whether an acquisition teaches anything. No guard is needed. ---- */

HOT_INLINE uint64_t edge_key(const OrderEntry *from, const OrderEntry *to) {
    return hash_mix(hash_mix(0, from->claim), to->claim);
}

/* The thread's claim on the lock among its outermost, or 0. Claims tend to come in the
 * same order every time, so the search goes on from `*at`. */
static uintptr_t own_claim(const OrderList *held, const void *lock, size_t *at) {
    size_t count = order_list_count(held) < ORDER_WINDOW ? order_list_count(held) : ORDER_WINDOW;
    for (size_t tries = 0; tries < count; tries++) {
        if (*at >= count) *at = 0;
        uintptr_t claim = held->begin[(*at)++].claim;
        if (claim_lock(claim) == lock) return claim;
    }
    return 0;
}

/* How many of the occasion's claims the thread lacks, or has only for reading. */
static size_t claims_lacking(const Occasion *occasion, const OrderList *held) {
    size_t count = load_relaxed(occasion->count), lacking = 0, at = 0;
    for (size_t i = 0; i < count && i < ORDER_WINDOW; i++) {
        uintptr_t claim = load_relaxed(occasion->claims[i]),
                  own = own_claim(held, claim_lock(claim), &at);
        lacking += !own || (own & ~claim & CLAIM_SHARED);
    }
    return lacking;
}

static NOINLINE bool is_behind_gates(const Edge *edge, const OrderList *held) {
    /* Acquire: pairs with the release in graph_set_occasion_locked. */
    const Occasion *occasion = atomic_load_explicit(&edge->occasion, memory_order_acquire);
    bool behind = occasion && claims_lacking(occasion, held) == 0;
    /* Acquire: keeps the reads of the claims before the check that they were still the edge's;
     * pairs with the same release. */
    atomic_thread_fence(memory_order_acquire);
    return behind && load_relaxed(edge->occasion) == occasion;
}

HOT_INLINE uint8_t unpublished(const Nesting *nesting, const OrderEntry *from) {
    Checker *checker = nesting->checker;
    return (checker_newborn(checker, claim_lock(from->claim)) ? UNPUBLISHED_FROM : 0) |
           (checker_newborn(checker, claim_lock(nesting->taken->claim)) ? UNPUBLISHED_TO : 0);
}

HOT_INLINE uint64_t place_of(const Nesting *nesting, const OrderEntry *from) {
    return hash_mix(nesting->callers + unpublished(nesting, from), (uintptr_t)from->site) | 1;
}

HOT_INLINE bool covers(const Edge *edge, const Checker *checker) {
    return witnesses_have(&edge->witnesses, checker->career.span) &&
           (likely(!load_relaxed(edge->gated)) || is_behind_gates(edge, &checker->held));
}

HOT_INLINE bool is_known(const Nesting *nesting, const OrderEntry *from) {
    uint64_t key = edge_key(from, nesting->taken), place = place_of(nesting, from);
    bool has_own_edge = false, is_among_further = false;
    const Edge *edge = index_find(&graph_edges, key);
    for (int tries = 0; edge && tries < (MOST_PLACES + 1) * MOST_VARIANTS; tries++) {
        if (likely(edge->place == place)) {
            if (likely(covers(edge, nesting->checker))) return true;
            has_own_edge = true;
        } else if (edge->place == FURTHER_PLACES) {
            is_among_further |= covers(edge, nesting->checker);
        }
        edge = index_find_next(&edge->entry, key);
    }
    return (is_among_further && !has_own_edge) ||
           claim_lock(from->claim) == claim_lock(nesting->taken->claim);
}

/* The hold to go on with after the outermost few. Edges lead into a hold only if it blocked, and
 * surely through it only if it is exclusive. */
static NOINLINE const OrderEntry *deep_end(const OrderList *held) {
    const OrderEntry *at = held->end;
    for (int solid = 0; solid < DEEP_ENDS && at > held->begin + DEEP_ENDS;) {
        at--;
        solid += at->blocking && at->access != ACCESS_READ;
    }
    return at;
}

/* Steps through the holds that get an edge to a new lock. */
HOT_INLINE const OrderEntry *next_source(const OrderList *held, const OrderEntry *source) {
    if (unlikely(order_list_count(held) > ORDER_WINDOW) && source + 1 == held->begin + DEEP_ENDS)
        return deep_end(held);
    return source + 1;
}

/* ---- Learning. ---- */

/* Where an acquisition belongs among the edges of its two locks. */
typedef struct {
    uint64_t place;
    bool is_new_place;
    Edge *edge; /* to widen, or NULL for a new one */
} Slot;

static Edge *add_edge_locked(const Nesting *nesting, const OrderEntry *from, Slot slot,
                             Occasion *occasion) {
    ASSERT_LOCKED(GUARD_ORDER);
    const OrderEntry *to = nesting->taken;
    Edge *edge = graph_new_edge_locked(from, to);
    if (!edge) return NULL;
    edge->place = slot.place;
    edge->opens_place = slot.is_new_place;
    edge->unpublished = slot.place == FURTHER_PLACES ? 0 : unpublished(nesting, from);
    graph_set_occasion_locked(edge, occasion);
    return graph_enter_edge_locked(edge, edge_key(from, to)) ? edge : NULL;
}

/* Makes the edge stand for this occasion too: it keeps only the gates that both have. */
static Edge *widen_locked(Edge *edge, const OrderList *held, Occasion *occasion) {
    ASSERT_LOCKED(GUARD_ORDER);
    const Occasion *old = load_relaxed(edge->occasion);
    uintptr_t claims[ORDER_WINDOW];
    size_t count = 0, at = 0;
    for (size_t i = 0; i < load_relaxed(old->count); i++) {
        uintptr_t claim = load_relaxed(old->claims[i]),
                  own = own_claim(held, claim_lock(claim), &at);
        if (own) claims[count++] = claim | own;
    }
    bool same = count == load_relaxed(occasion->count);
    for (size_t i = 0; same && i < count; i++)
        same = claims[i] == load_relaxed(occasion->claims[i]);
    Occasion *common = same ? occasion : graph_occasion_locked(occasion, claims, count);
    if (!common) return NULL;
    graph_set_occasion_locked(edge, common);
    if (!same) graph_unshare_locked(common);
    return edge;
}

/* The edge to widen: one with just these gates and this stack, or, if the place has too many, the
 * most alike. */
static Edge *variant_locked(const Nesting *nesting, uint64_t key, uint64_t place,
                            const Occasion *occasion) {
    ASSERT_LOCKED(GUARD_ORDER);
    Edge *nearest = NULL;
    size_t variants = 0, most_shared = 0;
    for (Edge *edge = index_find(&graph_edges, key); edge;
         edge = index_find_next(&edge->entry, key)) {
        if (edge->place != place) continue;
        variants++;
        const Occasion *known = load_relaxed(edge->occasion);
        size_t count = load_relaxed(known->count),
               shared = count - claims_lacking(known, &nesting->checker->held);
        if (shared == count && count == load_relaxed(occasion->count) &&
            (edge->trail == nesting->trail || place == FURTHER_PLACES))
            return edge;
        if (nearest && shared <= most_shared) continue;
        nearest = edge;
        most_shared = shared;
    }
    return variants < MOST_VARIANTS ? NULL : nearest;
}

static Slot slot_locked(const Nesting *nesting, const OrderEntry *from, const Occasion *occasion) {
    ASSERT_LOCKED(GUARD_ORDER);
    uint64_t key = edge_key(from, nesting->taken), place = place_of(nesting, from);
    unsigned places = 0;
    const Edge *edge = index_find(&graph_edges, key);
    for (; edge && edge->place != place; edge = index_find_next(&edge->entry, key))
        places += edge->opens_place;
    if (!edge && places < MOST_PLACES) return (Slot){place, true, NULL};
    if (!edge) place = FURTHER_PLACES;
    return (Slot){place, false, variant_locked(nesting, key, place, occasion)};
}

static const Trail *taken_trail_locked(const OrderEntry *hold) {
    Site frames[HOLD_STACK_FRAMES];
    size_t count = hold_stack_of(local.self, claim_lock(hold->claim), hold->site, frames);
    return count ? graph_trail_locked(frames, count) : NULL;
}

static void learn_locked(const Nesting *nesting, const Occasion *model) {
    ASSERT_LOCKED(GUARD_ORDER);
    const OrderList *held = &nesting->checker->held;
    uintptr_t claims[ORDER_WINDOW];
    size_t count = model->deep ? DEEP_CLAIMS : order_list_count(held);
    for (size_t i = 0; i < count; i++) claims[i] = held->begin[i].claim;
    Occasion *occasion = graph_occasion_locked(model, claims, count);
    if (!occasion) return;
    for (const OrderEntry *from = held->begin; from < held->end; from = next_source(held, from)) {
        if (is_known(nesting, from)) continue;
        Slot slot = slot_locked(nesting, from, occasion);
        bool loses_gate = slot.edge && claims_lacking(load_relaxed(slot.edge->occasion), held);
        Edge *edge = slot.edge ? widen_locked(slot.edge, held, occasion)
                               : add_edge_locked(nesting, from, slot, occasion);
        if (!edge) continue;
        edge->trail = nesting->trail;
        edge->taken_at = from->site;
        edge->taken_trail = taken_trail_locked(from);
        witnesses_add_locked(&edge->witnesses, model->span);
        bool all_are_news = loses_gate || witnesses_have(&edge->witnesses, UNKNOWN);
        order_search_locked(edge, all_are_news ? UNKNOWN : model->span);
    }
    graph_unshare_locked(occasion);
}

/* A name that is a few milliseconds old will do once edges are many. */
static void copy_own_name(char name[THREAD_NAME_BYTES]) {
    static _Atomic uint64_t copies;
    line_own_thread(&(Line){.failed = true},
                    add_relaxed(copies, 1) > FRESH_NAMES); /* only reads it */
    memcpy(name, local.name, THREAD_NAME_BYTES - 1);
}

static NOINLINE void learn(Nesting *nesting) {
    static _Atomic uint32_t told_in; /* 1 + the fork generation that has reported the cap */
    if (local.reporting || load_relaxed(graph_is_full)) return;
    Site frames[STACK_MAX_FRAMES];
    size_t count = stack_callers(nesting->taken->site, frames, STACK_MAX_FRAMES);
    Checker *checker = nesting->checker;
    char name[THREAD_NAME_BYTES] = "";
    copy_own_name(name);
    graph_lock();
    Occasion model = {
        .span = lineage_span_locked(&checker->career, load_relaxed(local.self->tid), name),
        .deep = order_list_count(&checker->held) > ORDER_WINDOW};
    nesting->trail = graph_trail_locked(frames, count);
    if (nesting->trail) learn_locked(nesting, &model);
    bool tell = load_relaxed(graph_is_full) && load_relaxed(told_in) != fork_generation + 1;
    if (tell) store_relaxed(told_in, fork_generation + 1);
    graph_unlock();
    if (tell) event_limit("order_memory", ORDER_MEMORY);
}

void order_note(Checker *checker, const OrderEntry *taken) {
    Nesting nesting = {checker, taken, callers_hash(&checker->callers, taken->site), NULL};
    const OrderList *held = &checker->held;
    for (const OrderEntry *from = held->begin; from < held->end; from = next_source(held, from)) {
        if (likely(is_known(&nesting, from))) continue;
        learn(&nesting);
        return;
    }
}
