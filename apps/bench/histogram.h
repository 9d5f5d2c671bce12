/* Durations in buckets an eighth of an octave wide. One thread adds; any thread may read. */
#ifndef BENCH_HISTOGRAM_H
#define BENCH_HISTOGRAM_H

#include <stdatomic.h>
#include <stdint.h>

enum { HISTOGRAM_STEP_BITS = 3, HISTOGRAM_BUCKETS = 64 << HISTOGRAM_STEP_BITS };

typedef struct {
    _Atomic int64_t counts[HISTOGRAM_BUCKETS];
    _Atomic int64_t longest;
} Histogram;

/* For a statistic with one writer. Relaxed: it publishes nothing but itself. */
static inline int64_t peek(const _Atomic int64_t *value) {
    return atomic_load_explicit(value, memory_order_relaxed);
}

static inline void post(_Atomic int64_t *value, int64_t next) {
    atomic_store_explicit(value, next, memory_order_relaxed);
}

void histogram_add(Histogram *histogram, int64_t duration);
void histogram_merge(Histogram *into, const Histogram *from);

/* A duration that `share` of the entries do not exceed, at most an eighth too high; 0 if empty. */
int64_t histogram_quantile(const Histogram *histogram, double share);

#endif
