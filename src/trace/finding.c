#include "trace/finding.h"

#include <string.h>

#include "base/arena.h"
#include "state/lock_word.h"
#include "state/registry.h"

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

static Stripe *own_stripes(const Counter *counter) {
    /* Acquire: pairs with the release in add_own_stripes. */
    return atomic_load_explicit(&counter->own, memory_order_acquire);
}

static void add_own_stripes(Counter *counter) {
    Stripe *none = NULL, *stripes = arena_try(OWN_STRIPES * sizeof *stripes);
    /* Release: pairs with the acquire in own_stripes. */
    if (!atomic_compare_exchange_strong_explicit(&counter->own, &none, stripes,
                                                 memory_order_release, memory_order_relaxed))
        arena_give(stripes, OWN_STRIPES * sizeof *stripes);
}

static uint32_t own_id(void) {
    return local.self ? word_user_id(local.self->owner_bits) : 0;
}

static Stripe *shared_stripe(Counter *counter) {
    return &counter->shared[own_id() % SHARED_STRIPES];
}

static Stripe *own_stripe(const Counter *counter) {
    Stripe *stripes = own_stripes(counter);
    uint32_t id = own_id();
    return stripes && id && id < OWN_STRIPES ? &stripes[id] : NULL;
}

_Atomic uint64_t *finding_own_count(EventType type, uint64_t key) {
    Finding *finding = finding_find(type, key);
    if (!finding) return NULL;
    Counter *counter = &finding->occurrences;
    if (!own_stripes(counter) && load_relaxed(shared_stripe(counter)->count) >= REPEATS_PER_REPORT)
        add_own_stripes(counter);
    Stripe *stripe = own_stripe(counter);
    return stripe && load_relaxed(stripe->count) >= REPEATS_PER_REPORT ? &stripe->count : NULL;
}

void counter_add(Counter *counter) {
    add_relaxed(shared_stripe(counter)->count, 1);
}

int64_t counter_total(const Counter *counter) {
    uint64_t sum = 0;
    for (int i = 0; i < SHARED_STRIPES; i++) sum += load_relaxed(counter->shared[i].count);
    const Stripe *stripes = own_stripes(counter);
    for (int64_t id = stripes ? earlier(registry_last_id(), OWN_STRIPES - 1) : 0; id > 0; id--)
        sum += load_relaxed(stripes[id].count);
    return (int64_t)sum;
}

int64_t finding_last_time(const Finding *finding) {
    int64_t last = 0;
    for (int i = 0; i < SHARED_STRIPES; i++) {
        int64_t time = load_relaxed(finding->occurrences.shared[i].last);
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
    Counter *counter = &finding->occurrences;
    Stripe *own = own_stripe(counter), *shared = shared_stripe(counter);
    uint64_t part = add_relaxed((own ? own : shared)->count, 1) + 1;
    if (finding->grade == GRADE_NOTE && part > REPEATS_PER_REPORT && part % REPEATS_PER_REPORT)
        return 0;
    int64_t now = platform_clock(CLOCK_REALTIME), count = counter_total(counter);
    store_relaxed(shared->last, now);
    return is_due(finding, count, now) ? count : 0;
}
