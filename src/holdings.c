#include "holdings.h"

#include "arena.h"
#include "platform.h"

enum { FIRST_CAPACITY = 8, DOUBT_WORDS = 512 };

/* A Bloom filter of addresses: the mark must outlive the lock, as the stale holding does. */
static _Atomic uint64_t doubted[DOUBT_WORDS];

static _Atomic uint64_t *doubt_word(const void *lock) {
    return &doubted[(hash_address(lock) >> 6) % DOUBT_WORDS];
}

void holdings_doubt(const void *lock) {
    /* Relaxed: the unlock that follows publishes it. */
    if (!holdings_are_doubtful(lock))
        atomic_fetch_or_explicit(doubt_word(lock), holding_bit(lock), memory_order_relaxed);
}

bool holdings_are_doubtful(const void *lock) {
    return peek(*doubt_word(lock)) & holding_bit(lock);
}

static bool is_worth_keeping(const Holding *holding) {
    const void *lock = peek(holding->lock);
    return lock && (peek(holding->access) == ACCESS_MUTEX || !holdings_are_doubtful(lock));
}

static void move(Holding *to, Holding *from) {
    const void *lock = peek(from->lock);
    poke(from->lock, NULL);
    poke(to->site, peek(from->site));
    poke(to->access, peek(from->access));
    to->borrowed = from->borrowed;
    to->robust = from->robust;
    to->held_back = from->held_back;
    poke(to->lock, lock);
}

static void compact_into(Holdings *holdings, Holding *to) {
    Holding *from = peek(holdings->slots);
    uint32_t kept = 0;
    for (uint32_t i = holdings->first; i < peek(holdings->end); i++) {
        if (is_worth_keeping(&from[i]))
            move(&to[kept++], &from[i]);
        else
            poke(from[i].lock, NULL);
    }
    holdings->first = 0;
    /* Release: pairs with the acquire of `slots` in holdings_find_other. */
    atomic_store_explicit(&holdings->slots, to, memory_order_release);
    poke(holdings->end, kept);
}

void holdings_make_room(Holdings *holdings) {
    platform_block_signals();
    compact_into(holdings, peek(holdings->slots));
    if (peek(holdings->end) * 2 >= holdings->capacity) {
        holdings->capacity = holdings->capacity ? holdings->capacity * 2 : FIRST_CAPACITY;
        compact_into(holdings, arena_take(holdings->capacity * sizeof(Holding)));
    }
    platform_restore_signals();
}

Holding *holdings_find_other(const Holdings *holdings, const void *lock) {
    /* Acquire: pair with the releases in holdings_push and compact_into. */
    uint32_t end = atomic_load_explicit(&holdings->end, memory_order_acquire);
    Holding *slots = atomic_load_explicit(&holdings->slots, memory_order_acquire);
    while (end-- > 0)
        if (peek(slots[end].lock) == lock) return &slots[end];
    return NULL;
}

Holding *holdings_find_any(Holdings *holdings, const void *lock) {
    Holding *slots = peek(holdings->slots);
    for (uint32_t low = holdings->first, high = peek(holdings->end); low < high; low++) {
        if (peek(slots[--high].lock) == lock) return &slots[high];
        if (peek(slots[low].lock) == lock) return &slots[low];
    }
    return NULL;
}

uint32_t holdings_count(const Holdings *holdings, const void *lock) {
    const Holding *slots = peek(holdings->slots);
    uint32_t count = 0;
    for (uint32_t i = holdings->first; i < peek(holdings->end); i++)
        count += peek(slots[i].lock) == lock;
    return count;
}

void holdings_remove(Holdings *holdings, Holding *holding) {
    Holding *slots = peek(holdings->slots);
    uint32_t first = holdings->first, end = peek(holdings->end);
    poke(holding->lock, NULL);
    while (first < end && !peek(slots[end - 1].lock)) end--;
    while (first < end && !peek(slots[first].lock)) first++;
    holdings->first = first < end ? first : 0;
    order_for_handlers();
    poke(holdings->end, first < end ? end : 0);
}

void holdings_drop_at_exit(Holdings *holdings) {
    Holding *slots = peek(holdings->slots);
    for (uint32_t i = holdings->first; i < peek(holdings->end); i++)
        if (slots[i].robust) poke(slots[i].lock, NULL);
    compact_into(holdings, slots);
}

uint64_t holdings_summary(const Holdings *holdings) {
    const Holding *slots = peek(holdings->slots);
    uint64_t summary = 0;
    for (uint32_t i = holdings->first; i < peek(holdings->end) && ~summary; i++)
        if (peek(slots[i].lock)) summary |= holding_bit(peek(slots[i].lock));
    return summary;
}
