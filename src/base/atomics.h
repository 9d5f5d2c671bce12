/* Small helpers that the whole core uses. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Relaxed, pairing with nothing: for hints, and for fields that something else already orders. */
#define load_relaxed(field) atomic_load_explicit(&(field), memory_order_relaxed)
#define store_relaxed(field, value) atomic_store_explicit(&(field), (value), memory_order_relaxed)
#define add_relaxed(field, amount) \
    atomic_fetch_add_explicit(&(field), (amount), memory_order_relaxed)

/* Orders this thread's accesses against its own signal handlers. */
#define order_for_handlers() atomic_signal_fence(memory_order_seq_cst)

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
#define HOT_INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define HIDDEN __attribute__((visibility("hidden")))

enum { CACHE_LINE = 64 };

/* A return address in the program. */
typedef const void *Site;
#define CALL_SITE() __builtin_return_address(0)

static inline uint64_t hash_mix(uint64_t hash, uint64_t value) {
    hash = (hash ^ value) * 0x9e3779b97f4a7c15U;
    return hash ^ (hash >> 32);
}

static inline uint64_t hash_address(const void *address) {
    return hash_mix(0, (uintptr_t)address);
}

static inline int64_t earlier(int64_t a, int64_t b) {
    return a < b ? a : b;
}
