/* The findings of this process, and how often each has occurred. */
#pragma once

#include "base/platform.h"
#include "state/repeats.h"
#include "trace/event_list.h"

enum { FINDING_BUCKETS = 256, SHARED_STRIPES = 7, OWN_STRIPES = 1024 };

/* A count is split among threads, because a hot loop in many of them can repeat one finding. */
typedef struct {
    _Atomic uint64_t count;
    _Atomic int64_t last; /* the time of an occurrence */
    char padding[CACHE_LINE - 2 * sizeof(uint64_t)];
} Stripe;

typedef struct {
    Stripe shared[SHARED_STRIPES];
    /* A very frequent note has a stripe for each thread id, which needs no atomic addition. */
    _Atomic(Stripe *) own;
} Counter;

typedef struct Finding {
    Counter occurrences;
    struct Finding *next;
    uint64_t id;
    EventType type;
    Grade grade;
    _Atomic bool busy; /* a thread is writing about it; only that thread changes the rest */
    _Atomic bool delivered;
    _Atomic uint32_t file;           /* the trace file that has its event, or 0 */
    _Atomic int64_t told, told_when; /* the count last written, and its time */
} Finding;

/* Lists that only grow. */
extern HIDDEN _Atomic(Finding *) finding_buckets[FINDING_BUCKETS];

HOT_INLINE Finding *newest_finding(size_t bucket) {
    /* Acquire: pairs with the release in finding_get. */
    return atomic_load_explicit(&finding_buckets[bucket], memory_order_acquire);
}

HOT_INLINE Finding *finding_find(EventType type, uint64_t key) {
    uint64_t id = hash_mix(key, type);
    Finding *finding = newest_finding(id % FINDING_BUCKETS);
    while (finding && finding->id != id) finding = finding->next;
    return finding;
}

/* The calling thread's own part of a note's count, once the note has occurred very often; or NULL.
 */
_Atomic uint64_t *finding_own_count(EventType type, uint64_t key);

/* Finds or adds; NULL if there is no memory. */
Finding *finding_get(EventType type, uint64_t key, Grade grade);

/* Counts an occurrence. Returns the total if it is time to write that, and else 0. */
int64_t finding_occurs(Finding *finding);

int64_t finding_last_time(const Finding *finding);

void counter_add(Counter *counter);
int64_t counter_total(const Counter *counter);

void findings_after_fork(void);
