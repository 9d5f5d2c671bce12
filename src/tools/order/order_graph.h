/* The graph of lock orders. An edge says: a thread that held `from` waited, or could have, for
 * `to`.
 *
 * The order guard covers everything. The atomic fields are also read without it, by a thread that
 * holds both locks of the edge, which therefore cannot be removed. */
#pragma once

#include "base/store.h"
#include "state/tracked_holds.h"
#include "tools/order/order_list.h"
#include "tools/order/order_witnesses.h"

#define ORDER_MEMORY ((size_t)128 << 20)

enum { ORDER_WINDOW = 64 };

typedef struct Edge Edge;

/* Kept for good, once for each distinct stack. */
typedef struct {
    Entry entry;
    int64_t steps; /* of searching, since it first closed a cycle; order_search.c's */
    size_t count;
    Site frames[];
} Trail;

/* What a thread held at one acquisition, shared by the edges that it made. */
typedef struct {
    Entry entry;
    uint32_t references;
    uint32_t span; /* the thread's */
    bool deep;     /* more than ORDER_WINDOW locks were held, and `claims` has only the outermost */
    _Atomic uint32_t count;
    _Atomic uintptr_t claims[]; /* what the thread held; any of it may be a gate */
} Occasion;

typedef struct Node {
    Entry entry;
    const void *lock;
    Edge *out, *in;
    uint64_t serial; /* tells apart the locks that have had this address */
    /* The rest is for ranking and searching. */
    uint64_t rank, visited;
    uint64_t knot;  /* when its rank was first shared for a cycle's sake, or 0 */
    uintptr_t gate; /* a lock that every edge from it has held exclusively, or 0 */
    struct Node *next_queued;
    uint8_t visits;
    bool queued, has_led, has_led_exclusive;
} Node;

/* Two locks have an edge for each place that nests them and each set of gates that it was seen
 * under, up to a few of both. Further places share edges, which show the latest to be learnt. */
struct Edge {
    Entry entry;
    uint64_t place;     /* a hash of `taken_at` and the innermost frames, or FURTHER_PLACES */
    _Atomic bool gated; /* its occasion has a claim other than `from` */
    uint8_t held_as, wanted_as;
    bool tied;           /* its ends may have one rank */
    bool opens_place;    /* it was the first of its place */
    uint8_t unpublished; /* UNPUBLISHED_ bits */
    Witnesses witnesses;
    _Atomic(Occasion *) occasion;
    Trail *trail;
    const Trail *taken_trail; /* NULL without INHERIT_HOLD_STACKS */
    Site taken_at;
    Node *from, *to;
    Edge *prev_out, *next_out, *prev_in, *next_in;
    /* order_search.c's. */
    Edge *parent, *next_queued;
    uint64_t visited;
};

enum { FURTHER_PLACES = 0 };

/* Which of an edge's locks no other thread could yet know of. */
enum { UNPUBLISHED_FROM = 1, UNPUBLISHED_TO = 2 };

static inline uint64_t edge_place_key(const Edge *edge) {
    return hash_mix(load_relaxed(edge->trail->entry.key), (uintptr_t)edge->taken_at);
}

typedef struct {
    const Edge *edge;
    uint32_t span; /* the witness to show */
    unsigned cursor;
} Link;

/* All but the first say what keeps threads from meeting in the cycle. */
typedef enum {
    VERDICT_POSSIBLE,
    VERDICT_ONE_THREAD,
    VERDICT_FEW_THREADS,
    VERDICT_CREATION,
    VERDICT_JOIN,
    VERDICT_UNPUBLISHED,
} Verdict;

typedef struct {
    Link *links;
    size_t count;
    uint32_t newcomer; /* the one witness of the first link that is news, or UNKNOWN for all */
    size_t link, later_link; /* those that the verdict rests on */
} Cycle;

/* These may be read without the guard. It is full if the cap was met, and nothing has been freed.
 */
extern HIDDEN Index graph_edges;
extern HIDDEN _Atomic bool graph_is_full;

/* Marks what the present walk has visited. */
extern HIDDEN uint64_t order_walk_number;

void graph_lock(void);
void graph_unlock(void);

/* Each gives NULL or false at the cap. The caller has the one reference to a new occasion. */
Trail *graph_trail_locked(const Site *frames, size_t count);
Occasion *graph_occasion_locked(const Occasion *model, const uintptr_t *claims, size_t count);
Edge *graph_new_edge_locked(const OrderEntry *from, const OrderEntry *to);
bool graph_enter_edge_locked(Edge *edge, uint64_t key);

void graph_set_occasion_locked(Edge *edge, Occasion *occasion);
void graph_unshare_locked(Occasion *occasion);

/* Fits a new edge into the ranks. */
void order_rank_locked(Edge *edge);

/* Reports the shortest cycles through the edge that no gate rules out, one for each set of places.
 */
void order_search_locked(Edge *edge, uint32_t newcomer);

/* Chooses each link's witness, and adds the work that it took to `*steps`. */
Verdict order_judge_locked(Cycle *cycle, int64_t *steps);

void order_report_locked(const Cycle *cycle, Verdict verdict);

/* A set of keys that lasts as long as the process. */
bool order_remembers_locked(uint64_t key);
void order_remember_locked(uint64_t key);
