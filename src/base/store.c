#include "base/store.h"

#include <string.h>

#include "base/platform.h"

enum { SLAB_SIZE = 1 << 18, FIRST_BUCKETS = 1 << 10 };

static void *map_within_cap(Store *store, size_t size) {
    void *memory = store->used + size <= store->cap ? platform_map(size) : NULL;
    if (memory) store->used += size;
    return memory;
}

static size_t grains(size_t size) {
    return (size + STORE_GRAIN - 1) / STORE_GRAIN;
}

void *store_take(Store *store, size_t size) {
    Entry **spare = &store->spare[grains(size)], *block = *spare;
    size = grains(size) * STORE_GRAIN;
    if (block) {
        *spare = load_relaxed(block->next);
        store_relaxed(block->next, NULL);
        memset(block + 1, 0, size - sizeof *block);
        return block;
    }
    /* The slack at a slab's end is for a stray reader that takes a block for a larger one. */
    if (store->slab_left < size + STORE_LARGEST) {
        char *slab = map_within_cap(store, SLAB_SIZE);
        if (!slab) return NULL;
        store->slab = slab;
        store->slab_left = SLAB_SIZE;
    }
    store->slab += size;
    store->slab_left -= size;
    return store->slab - size;
}

static void link_to(_Atomic(Entry *) *link, Entry *entry) {
    /* Release: pairs with the acquire in entry_at. */
    atomic_store_explicit(link, entry, memory_order_release);
}

void store_give(Store *store, void *block, size_t size) {
    if (!block) return;
    Entry *entry = block;
    link_to(&entry->next, store->spare[grains(size)]);
    store->spare[grains(size)] = entry;
}

/* Called before and after a change. A reader that sees any of the change, through link_to, also
 * sees the first call. */
static void advance_version(Index *index) {
    /* Release: pairs with the acquire in index_surely_lacks. */
    atomic_store_explicit(&index->version, load_relaxed(index->version) + 1, memory_order_release);
}

static void push(Buckets *buckets, Entry *entry) {
    _Atomic(Entry *) *head = &buckets->heads[load_relaxed(entry->key) & buckets->mask];
    link_to(&entry->next, load_relaxed(*head));
    link_to(head, entry);
}

/* The old buckets stay mapped, for their readers. */
static void grow(Index *index, Store *store) {
    Buckets *old = load_relaxed(index->buckets);
    size_t count = old ? 4 * (old->mask + 1) : FIRST_BUCKETS;
    Buckets *buckets = map_within_cap(store, sizeof *buckets + count * sizeof *buckets->heads);
    if (!buckets) return;
    buckets->mask = count - 1;
    advance_version(index);
    for (size_t i = 0; old && i <= old->mask; i++) {
        for (Entry *entry = load_relaxed(old->heads[i]), *next; entry; entry = next) {
            next = load_relaxed(entry->next);
            push(buckets, entry);
        }
    }
    /* Release: pairs with the acquire in index_find. */
    atomic_store_explicit(&index->buckets, buckets, memory_order_release);
    advance_version(index);
}

bool index_add(Index *index, Store *store, Entry *entry, uint64_t key) {
    const Buckets *buckets = load_relaxed(index->buckets);
    if (!buckets || index->count > buckets->mask / 2) grow(index, store);
    if (!load_relaxed(index->buckets)) return false;
    /* Release: pairs with the acquire in entry_with_key. */
    atomic_store_explicit(&entry->key, key, memory_order_release);
    push(load_relaxed(index->buckets), entry);
    index->count++;
    return true;
}

void index_remove(Index *index, Entry *entry) {
    Buckets *buckets = load_relaxed(index->buckets);
    _Atomic(Entry *) *link = &buckets->heads[load_relaxed(entry->key) & buckets->mask];
    while (load_relaxed(*link) != entry) link = &load_relaxed(*link)->next;
    advance_version(index);
    link_to(link, load_relaxed(entry->next));
    store_relaxed(entry->key, 0);
    advance_version(index);
    index->count--;
}

bool index_surely_lacks(const Index *index, uint64_t key) {
    /* Acquire: pairs with the release in advance_version. */
    uint64_t version = atomic_load_explicit(&index->version, memory_order_acquire);
    return !(version & 1) && !index_find(index, key) && load_relaxed(index->version) == version;
}
