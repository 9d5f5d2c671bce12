/* Capped memory, and hash tables in it that can be read without a guard.
 *
 * uthash cannot be read while it changes. Here a block is only ever reused as another block of its
 * size, and begins with an Entry even when free, so a reader that strays meets valid memory. */
#pragma once

#include "base/atomics.h"

enum { STORE_GRAIN = 16, STORE_LARGEST = 1088, INDEX_LONGEST_WALK = 256 };

typedef struct Entry {
    _Atomic uint64_t key; /* 0 while it is in no index */
    _Atomic(struct Entry *) next;
} Entry;

/* The owner's guard covers every call that takes a Store. */
typedef struct {
    size_t used, cap;
    char *slab;
    size_t slab_left;
    Entry *spare[STORE_LARGEST / STORE_GRAIN + 1];
} Store;

typedef struct {
    size_t mask;
    _Atomic(Entry *) heads[];
} Buckets;

/* Entries may share a key. */
typedef struct {
    _Atomic(Buckets *) buckets;
    _Atomic uint64_t version; /* odd while a reader could be led past an entry */
    size_t count;
} Index;

/* A zeroed block that begins with an Entry, or NULL at the cap. */
void *store_take(Store *store, size_t size);
void store_give(Store *store, void *block, size_t size);

/* Fails only if the index has no buckets yet and can get none. */
bool index_add(Index *index, Store *store, Entry *entry, uint64_t key);
void index_remove(Index *index, Entry *entry);

/* Needs no guard. False means only that the caller must look under the guard. */
bool index_surely_lacks(const Index *index, uint64_t key);

HOT_INLINE Entry *entry_at(const _Atomic(Entry *) *link) {
    /* Acquire: pairs with the release in link_to. */
    return atomic_load_explicit(link, memory_order_acquire);
}

HOT_INLINE Entry *entry_with_key(Entry *entry, uint64_t key) {
    for (int steps = 0; entry && steps < INDEX_LONGEST_WALK; steps++) {
        /* Acquire: pairs with the release in index_add. */
        if (atomic_load_explicit(&entry->key, memory_order_acquire) == key) return entry;
        entry = entry_at(&entry->next);
    }
    return NULL;
}

/* Keys must be well mixed. Without the guard these may miss an entry that is there. */
HOT_INLINE void *index_find(const Index *index, uint64_t key) {
    /* Acquire: pairs with the release in grow. */
    const Buckets *buckets = atomic_load_explicit(&index->buckets, memory_order_acquire);
    return buckets ? entry_with_key(entry_at(&buckets->heads[key & buckets->mask]), key) : NULL;
}

HOT_INLINE void *index_find_next(const Entry *entry, uint64_t key) {
    return entry_with_key(entry_at(&entry->next), key);
}
