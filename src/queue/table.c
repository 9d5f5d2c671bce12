#include "queue/table.h"

enum { SHARD_BITS = 6, SPARES_KEPT = 4 };

struct Shard {
    _Alignas(CACHE_LINE) Guard guard; /* guards the rest */
    unsigned spare_count;
    Queue *queues, *spares;
    _Atomic(Thread *) seat; /* not guarded */
};

static Shard shards[1 << SHARD_BITS];

static Shard *shard_of(const void *lock) {
    /* The top bits, because uthash takes its buckets from the bottom ones. */
    return &shards[hash_address(lock) >> (64 - SHARD_BITS)];
}

_Atomic(Thread *) *table_seat(const void *lock) {
    return &shard_of(lock)->seat;
}

Shard *table_lock(const void *lock) {
    Shard *shard = shard_of(lock);
    guard_lock(&shard->guard, GUARD_SHARD);
    return shard;
}

void table_unlock(Shard *shard) {
    guard_unlock(&shard->guard, GUARD_SHARD);
}

Queue *table_find_locked(Shard *shard, const void *lock) {
    ASSERT_LOCKED(GUARD_SHARD);
    Queue *queue;
    HASH_FIND_PTR(shard->queues, &lock, queue);
    return queue;
}

static Queue *insert_locked(Shard *shard, const void *lock) {
    ASSERT_LOCKED(GUARD_SHARD);
    Queue *queue = shard->spares;
    if (queue) {
        shard->spares = queue->next_spare;
        shard->spare_count--;
    } else if (!(queue = arena_try_reserve(sizeof *queue))) {
        return NULL;
    }
    *queue = (Queue){.lock = lock};
    HASH_ADD_PTR(shard->queues, lock, queue);
    if (queue->hh.tbl) return queue;
    arena_give(queue, sizeof *queue);
    return NULL;
}

Queue *table_add_locked(Shard *shard, const void *lock) {
    ASSERT_LOCKED(GUARD_SHARD);
    /* An entry that stays: uthash would otherwise free and remake its buckets for every wait. */
    if (!shard->queues) insert_locked(shard, NULL);
    return insert_locked(shard, lock);
}

void table_remove_locked(Shard *shard, Queue *queue) {
    ASSERT_LOCKED(GUARD_SHARD);
    HASH_DELETE(hh, shard->queues, queue);
    if (shard->spare_count == SPARES_KEPT) {
        arena_give(queue, sizeof *queue);
        return;
    }
    queue->next_spare = shard->spares;
    shard->spares = queue;
    shard->spare_count++;
}

/* The waiters stayed in the parent. Flags that speak of them are tolerated everywhere. */
void table_after_fork(void) {
    memset(shards, 0, sizeof shards);
}
