#include "trace/finding.h"

#include <string.h>

#include "base/arena.h"

enum { FIRST_NOTE_COUNT = 16 };

_Atomic(Finding *) finding_buckets[FINDING_BUCKETS];

void findings_after_fork(void) {
    memset(finding_buckets, 0, sizeof finding_buckets);
}

Finding *finding_get(EventType type, uint64_t key, Grade grade) {
    uint64_t id = hash_mix(key, type);
    for (Finding *added = NULL;;) {
        Finding *newest = newest_finding(id % FINDING_BUCKETS), *finding = finding_find(type, key);
        if (finding) {
            arena_give(added, sizeof *added);
            return finding;
        }
        if (!added && !(added = arena_try(sizeof *added))) return NULL;
        added->next = newest;
        added->id = id;
        added->type = type;
        added->grade = grade;
        /* Release: pairs with the acquire in newest_finding. */
        if (atomic_compare_exchange_strong_explicit(&finding_buckets[id % FINDING_BUCKETS], &newest,
                                                    added, memory_order_release,
                                                    memory_order_relaxed))
            return added;
    }
}

static Stripe *own_stripe(Counter *counter) {
    for (Stripe *stripe = counter->stripes; stripe < counter->stripes + STRIPES; stripe++) {
        const void *thread = load_relaxed(stripe->thread);
        if (!thread || thread == &local) return stripe;
    }
    return &counter->stripes[hash_address(&local) % STRIPES];
}

_Atomic uint64_t *finding_own_count(EventType type, uint64_t key) {
    Finding *finding = finding_find(type, key);
    Stripe *stripe = finding ? own_stripe(&finding->occurrences) : NULL;
    bool is_own = stripe && load_relaxed(stripe->thread) == &local;
    return is_own && load_relaxed(stripe->own) >= REPEATS_PER_REPORT ? &stripe->own : NULL;
}

uint64_t counter_add(Counter *counter) {
    Stripe *stripe = own_stripe(counter);
    const void *thread = load_relaxed(stripe->thread);
    /* Relaxed: it only picks one thread. */
    if (!thread &&
        atomic_compare_exchange_strong_explicit(&stripe->thread, &thread, &local,
                                                memory_order_relaxed, memory_order_relaxed))
        thread = &local;
    return add_relaxed(*(thread == &local ? &stripe->own : &stripe->shared), 1) + 1;
}

int64_t counter_total(const Counter *counter) {
    uint64_t sum = 0;
    for (const Stripe *stripe = counter->stripes; stripe < counter->stripes + STRIPES; stripe++)
        sum += load_relaxed(stripe->own) + load_relaxed(stripe->shared);
    return (int64_t)sum;
}

int64_t finding_last_time(const Finding *finding) {
    int64_t last = 0;
    for (int i = 0; i < STRIPES; i++) {
        int64_t time = load_relaxed(finding->occurrences.stripes[i].last);
        if (time > last) last = time;
    }
    return last;
}

/* A killed process writes no summary, so counts are written as they grow: a problem's by an eighth,
 * or after a second, and a note's fourfold. */
static bool is_due(const Finding *finding, int64_t count, int64_t now) {
    int64_t told = load_relaxed(finding->told), since = now - load_relaxed(finding->told_when);
    if (told == 0) return true;
    if (finding->grade == GRADE_NOTE) return count >= 4 * told && count >= FIRST_NOTE_COUNT;
    return count > told + told / 8 || since >= SECOND || since <= -SECOND;
}

int64_t finding_occurs(Finding *finding) {
    uint64_t own = counter_add(&finding->occurrences);
    if (finding->grade == GRADE_NOTE && own > REPEATS_PER_REPORT && own % REPEATS_PER_REPORT)
        return 0;
    int64_t now = platform_clock(CLOCK_REALTIME), count = counter_total(&finding->occurrences);
    store_relaxed(own_stripe(&finding->occurrences)->last, now);
    return is_due(finding, count, now) ? count : 0;
}
