/* The graph of lock orders. An edge says: a thread that held `from` waited, or could have, for
 * `to`.
 *
 * The order guard covers everything. The atomic fields are also read without it, by a thread that
 * holds both locks of the edge, which therefore cannot be removed. */
#pragma once

#include "base/store.h"
#include "state/tracked_holds.h"
#include "tools/order/order_list.h"

enum { ORDER_WINDOW = 64, THREAD_NAME_BYTES = 16, SEVERAL_THREADS = -1 };

typedef struct Edge Edge;

/* Kept for good, once for each distinct stack. */
typedef struct {
    Entry entry;
    int64_t steps; /* of searching, since it first closed a cycle; order_search.c's */
    size_t count;
    Site frames[];
} Trail;

/* One acquisition, shared by the edges that it made. */
typedef struct {
    Entry entry;
    Trail *trail;
    int32_t thread;
    uint32_t references;
    char thread_name[THREAD_NAME_BYTES];
    bool deep; /* more than ORDER_WINDOW locks were held, and `claims` has only the outermost */
    _Atomic uint32_t count;
    _Atomic uintptr_t claims[]; /* what the thread held; any of it may be a gate */
} Occasion;

typedef struct Node {
    Entry entry;
    const void *lock;
    Edge *out, *in;
    uint64_t serial; /* tells apart the locks that have had this address */
    /* The rest is order_search.c's. */
    uint64_t rank, visited;
    uint64_t knot;  /* when its rank was first shared for a cycle's sake, or 0 */
    uintptr_t gate; /* a lock that every edge from it has held exclusively, or 0 */
    struct Node *next_queued;
    uint8_t visits;
    bool queued, has_led, has_led_exclusive;
} Node;

/* Two locks have an edge for each set of gates that they were seen under, up to a few. */
struct Edge {
    Entry entry;
    _Atomic int32_t thread; /* the only one that has made it, or SEVERAL_THREADS */
    _Atomic bool gated;     /* its occasion has a claim other than `from` */
    uint8_t held_as, wanted_as;
    bool tied; /* its ends may have one rank */
    _Atomic(Occasion *) occasion;
    Occasion *other; /* by a second thread, if there was one */
    Site taken_at, other_taken_at;
    Node *from, *to;
    Edge *prev_out, *next_out, *prev_in, *next_in;
    /* order_search.c's. */
    Edge *parent, *next_queued;
    uint64_t visited;
};

/* Fits a new edge into the ranks. */
void order_rank_locked(Edge *edge);

/* Reports the shortest cycle through the edge that threads could really block in, if any. */
void order_search_locked(Edge *edge);

/* The cycle runs from `first` along `next_queued`, to NULL. */
void order_report_locked(const Edge *first, bool one_thread);

/* A set of keys that lasts as long as the process. */
bool order_remembers_locked(uint64_t key);
void order_remember_locked(uint64_t key);
