#include "base/arena.h"

#include <string.h>

#include "base/guard.h"
#include "base/warn.h"

/* Sizes are rounded up to a power of two; larger ones get pages of their own. */
enum { SMALLEST_SHIFT = 6, LARGEST_SHIFT = 14, SLAB_SIZE = 1 << 17 };
enum { RESERVE_SIZE = 1 << 19 };

typedef struct Block {
    struct Block *next;
} Block;

static struct {
    Guard guard; /* guards the rest */
    Block *spare[LARGEST_SHIFT + 1];
    char *slab;
    size_t slab_left;
} arena;

/* Mapped with the library, and untouched until the system has no more to give. */
static _Alignas(CACHE_LINE) char reserve[RESERVE_SIZE];
static _Atomic size_t reserve_used;

static unsigned shift_for(size_t size) {
    if (size <= 1U << SMALLEST_SHIFT) return SMALLEST_SHIFT;
    return 64 - (unsigned)__builtin_clzl(size - 1);
}

static void *carve_locked(size_t size) {
    ASSERT_LOCKED(GUARD_ARENA);
    if (arena.slab_left < size) {
        char *slab = platform_map(SLAB_SIZE);
        if (!slab) return NULL;
        arena.slab = slab;
        arena.slab_left = SLAB_SIZE;
    }
    arena.slab_left -= size;
    return arena.slab + arena.slab_left;
}

void *arena_try(size_t size) {
    unsigned shift = shift_for(size);
    if (shift > LARGEST_SHIFT) return platform_map(size);
    guard_lock(&arena.guard, GUARD_ARENA);
    Block *block = arena.spare[shift];
    if (block) arena.spare[shift] = block->next;
    void *memory = block ? block : carve_locked((size_t)1 << shift);
    guard_unlock(&arena.guard, GUARD_ARENA);
    if (block) memset(block, 0, size < sizeof *block ? sizeof *block : size);
    return memory;
}

static size_t rounded(size_t size) {
    return shift_for(size) > LARGEST_SHIFT ? (size + CACHE_LINE - 1) & -(size_t)CACHE_LINE
                                           : (size_t)1 << shift_for(size);
}

void *arena_try_reserve(size_t size) {
    void *memory = arena_try(size);
    /* Relaxed: the bytes have never been used, so there is nothing to order. */
    for (size_t used = load_relaxed(reserve_used); !memory && rounded(size) <= RESERVE_SIZE - used;)
        if (atomic_compare_exchange_weak_explicit(&reserve_used, &used, used + rounded(size),
                                                  memory_order_relaxed, memory_order_relaxed))
            memory = reserve + used;
    return memory;
}

void arena_await_memory(void) {
    static _Atomic bool warned;
    if (first_time(&warned)) WARN("out of memory; a lock call waits until there is some");
    platform_nap_with_signals(10 * MILLISECOND);
}

void *arena_take(size_t size) {
    void *memory;
    while (!(memory = arena_try_reserve(size))) arena_await_memory();
    return memory;
}

void arena_give(void *memory, size_t size) {
    if (!memory) return;
    unsigned shift = shift_for(size);
    if (shift > LARGEST_SHIFT) {
        if ((uintptr_t)memory - (uintptr_t)reserve >= RESERVE_SIZE) platform_unmap(memory, size);
        return;
    }
    Block *block = memory;
    guard_lock(&arena.guard, GUARD_ARENA);
    block->next = arena.spare[shift];
    arena.spare[shift] = block;
    guard_unlock(&arena.guard, GUARD_ARENA);
}

/* Another thread may have been halfway through the lists. */
void arena_after_fork(void) {
    memset(&arena, 0, sizeof arena);
}
