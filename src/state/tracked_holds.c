#include "state/tracked_holds.h"

#include "base/arena.h"
#include "base/key_set.h"
#include "base/platform.h"

enum { FIRST_CAPACITY = 8, FORGET_REACH = 16, DOUBT_WORDS = 512 };

/* A Bloom filter of addresses: the mark must outlive the lock, as the stale hold does. */
static _Atomic uint64_t doubted[DOUBT_WORDS];

static _Atomic uint64_t *doubt_word(const void *lock) {
    return &doubted[(hash_address(lock) >> 6) % DOUBT_WORDS];
}

void tracked_holds_doubt(const void *lock) {
    /* Relaxed: the unlock that follows publishes it. */
    if (!tracked_holds_are_doubtful(lock))
        atomic_fetch_or_explicit(doubt_word(lock), lock_bit(lock), memory_order_relaxed);
}

bool tracked_holds_are_doubtful(const void *lock) {
    return load_relaxed(*doubt_word(lock)) & lock_bit(lock);
}

static bool is_worth_keeping(const TrackedHold *hold) {
    const void *lock = load_relaxed(hold->lock);
    return lock &&
           (load_relaxed(hold->access) == ACCESS_MUTEX || !tracked_holds_are_doubtful(lock));
}

static void move(TrackedHold *to, TrackedHold *from) {
    const void *lock = load_relaxed(from->lock);
    store_relaxed(from->lock, NULL);
    store_relaxed(to->site, load_relaxed(from->site));
    store_relaxed(to->access, load_relaxed(from->access));
    to->borrowed = from->borrowed;
    to->robust = from->robust;
    to->recursive = from->recursive;
    store_relaxed(to->epoch, load_relaxed(from->epoch));
    to->held_back = from->held_back;
    store_relaxed(to->lock, lock);
}

static void compact_into(TrackedHolds *holds, TrackedHold *to) {
    TrackedHold *from = load_relaxed(holds->slots);
    uint32_t kept = 0;
    for (uint32_t i = holds->first; i < load_relaxed(holds->end); i++) {
        if (is_worth_keeping(&from[i]))
            move(&to[kept++], &from[i]);
        else
            store_relaxed(from[i].lock, NULL);
    }
    holds->first = 0;
    /* Release: pairs with the acquire of `slots` in tracked_holds_find_newest. */
    atomic_store_explicit(&holds->slots, to, memory_order_release);
    store_relaxed(holds->end, kept);
}

/* A hold that could not stand beside a later one at its address is of a lock that is gone. */
static void drop_stale(TrackedHolds *holds) {
    KeySet newer = {.size = 8 * (size_t)holds->capacity};
    if (!newer.size || !(newer.slots = arena_try(newer.size * sizeof *newer.slots))) return;
    TrackedHold *slots = load_relaxed(holds->slots);
    for (uint32_t i = load_relaxed(holds->end); i-- > holds->first;) {
        TrackedHold *hold = &slots[i];
        uint64_t place = hash_address(load_relaxed(hold->lock));
        if (hold->borrowed || !load_relaxed(hold->lock)) continue;
        /* `company` is in the set if the later holds at this address can share the lock. */
        uint64_t company = hash_mix(place, load_relaxed(hold->epoch) + UINT64_C(1));
        bool shares = load_relaxed(hold->access) == ACCESS_READ || hold->recursive;
        if (key_set_add(newer, place) &&
            (!key_set_has(newer, company) || key_set_has(newer, ~place)))
            store_relaxed(hold->lock, NULL);
        else
            key_set_add(newer, shares ? company : ~place);
    }
    arena_give(newer.slots, newer.size * sizeof *newer.slots);
}

bool tracked_holds_grow(TrackedHolds *holds) {
    platform_block_signals();
    drop_stale(holds);
    compact_into(holds, load_relaxed(holds->slots));
    uint32_t larger = holds->capacity ? holds->capacity * 2 : FIRST_CAPACITY;
    TrackedHold *slots =
        load_relaxed(holds->end) * 2 >= holds->capacity ? arena_try(larger * sizeof *slots) : NULL;
    if (slots) {
        compact_into(holds, slots);
        holds->capacity = larger;
    }
    platform_restore_signals();
    return load_relaxed(holds->end) < holds->capacity;
}

TrackedHold *tracked_holds_find_newest(const TrackedHolds *holds, const void *lock) {
    /* Acquire: pair with the releases in tracked_holds_push and compact_into. */
    uint32_t end = atomic_load_explicit(&holds->end, memory_order_acquire);
    TrackedHold *slots = atomic_load_explicit(&holds->slots, memory_order_acquire);
    while (end-- > 0)
        if (load_relaxed(slots[end].lock) == lock) return &slots[end];
    return NULL;
}

const TrackedHold *tracked_holds_conflict(const TrackedHolds *holds, const void *lock,
                                          Access access) {
    const TrackedHold *hold = tracked_holds_find_newest(holds, lock);
    return hold && access == ACCESS_READ && load_relaxed(hold->access) == ACCESS_READ ? NULL : hold;
}

TrackedHold *tracked_holds_find_any(TrackedHolds *holds, const void *lock) {
    TrackedHold *slots = load_relaxed(holds->slots);
    for (uint32_t low = holds->first, high = load_relaxed(holds->end); low < high; low++) {
        if (load_relaxed(slots[--high].lock) == lock) return &slots[high];
        if (load_relaxed(slots[low].lock) == lock) return &slots[low];
    }
    return NULL;
}

uint32_t tracked_holds_count(const TrackedHolds *holds, const void *lock) {
    const TrackedHold *slots = load_relaxed(holds->slots);
    uint32_t count = 0;
    for (uint32_t i = holds->first; i < load_relaxed(holds->end); i++)
        count += load_relaxed(slots[i].lock) == lock;
    return count;
}

void tracked_holds_add(TrackedHolds *holds, LockRef lock, Access access, bool borrowed, Site site) {
    uint32_t epoch = access == ACCESS_READ ? lock.ops->readers_epoch(lock.object) : 0;
    tracked_holds_make_room(holds);
    TrackedHold *hold = tracked_holds_push(holds, lock.object, access, epoch, site);
    if (hold) tracked_hold_describe(hold, lock.ops->traits(lock.object), borrowed);
}

void tracked_holds_remove(TrackedHolds *holds, TrackedHold *hold) {
    TrackedHold *slots = load_relaxed(holds->slots);
    uint32_t first = holds->first, end = load_relaxed(holds->end);
    store_relaxed(hold->lock, NULL);
    while (first < end && !load_relaxed(slots[end - 1].lock)) end--;
    while (first < end && !load_relaxed(slots[first].lock)) first++;
    holds->first = first < end ? first : 0;
    order_for_handlers();
    store_relaxed(holds->end, first < end ? end : 0);
}

void tracked_holds_forget(TrackedHolds *holds, const void *lock) {
    TrackedHold *slots = load_relaxed(holds->slots);
    for (uint32_t end = load_relaxed(holds->end), i = end;
         i-- > holds->first && end - i <= FORGET_REACH;)
        if (load_relaxed(slots[i].lock) == lock && !slots[i].borrowed)
            tracked_holds_remove(holds, &slots[i]);
}

void tracked_holds_clear(TrackedHolds *holds) {
    TrackedHold *slots = load_relaxed(holds->slots);
    while (tracked_holds_span(holds)) tracked_holds_remove(holds, &slots[holds->first]);
}

void tracked_holds_drop_at_exit(TrackedHolds *holds) {
    TrackedHold *slots = load_relaxed(holds->slots);
    for (uint32_t i = holds->first; i < load_relaxed(holds->end); i++)
        if (slots[i].robust) store_relaxed(slots[i].lock, NULL);
    compact_into(holds, slots);
}

uint64_t tracked_holds_summary(const TrackedHolds *holds) {
    const TrackedHold *slots = load_relaxed(holds->slots);
    uint64_t summary = 0;
    for (uint32_t i = holds->first; i < load_relaxed(holds->end) && ~summary; i++)
        if (load_relaxed(slots[i].lock)) summary |= lock_bit(load_relaxed(slots[i].lock));
    return summary;
}
