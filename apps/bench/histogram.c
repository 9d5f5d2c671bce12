#include "histogram.h"

enum { STEPS = 1 << HISTOGRAM_STEP_BITS };

static int bucket_of(int64_t duration) {
    if (duration < STEPS) return (int)duration;
    int shift = 63 - __builtin_clzll((uint64_t)duration) - HISTOGRAM_STEP_BITS;
    return shift * STEPS + (int)(duration >> shift);
}

static int64_t top_of(int bucket) {
    if (bucket < STEPS) return bucket;
    return ((int64_t)(bucket % STEPS + STEPS + 1) << (bucket / STEPS - 1)) - 1;
}

static void note_longest(Histogram *histogram, int64_t duration) {
    if (duration > peek(&histogram->longest)) post(&histogram->longest, duration);
}

void histogram_add(Histogram *histogram, int64_t duration) {
    _Atomic int64_t *count = &histogram->counts[bucket_of(duration)];
    post(count, peek(count) + 1);
    note_longest(histogram, duration);
}

void histogram_merge(Histogram *into, const Histogram *from) {
    for (int i = 0; i < HISTOGRAM_BUCKETS; i++)
        post(&into->counts[i], peek(&into->counts[i]) + peek(&from->counts[i]));
    note_longest(into, peek(&from->longest));
}

int64_t histogram_quantile(const Histogram *histogram, double share) {
    int64_t total = 0, seen = 0, longest = peek(&histogram->longest);
    for (int i = 0; i < HISTOGRAM_BUCKETS; i++) total += peek(&histogram->counts[i]);
    for (int i = 0; i < HISTOGRAM_BUCKETS; i++) {
        seen += peek(&histogram->counts[i]);
        if ((double)seen >= share * (double)total) return top_of(i) < longest ? top_of(i) : longest;
    }
    return longest;
}
