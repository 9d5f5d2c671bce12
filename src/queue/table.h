/* The table from a mutex's address to its queue. An entry exists only while it has waiters. */
#pragma once

#include "state/thread.h"

/* On the waiting thread's stack. Guarded by the shard's guard, like Queue. */
typedef struct Waiter {
    struct Waiter *prev, *next; /* a utlist doubly linked list */
    Thread *thread;
    int64_t began; /* when it took the seat or joined the queue; 0 before that */
    int64_t woken_at;
    int priority;
    uint32_t queued; /* 0, or 1 + the fork generation in which it joined the queue */
    bool woken;      /* it has been told to look at the lock, and has not yet */
    bool resting;    /* it will look again by itself; see rest_after_loss */
    bool absent;     /* passed over until it next looks: it is pinned, or did not come when woken */
} Waiter;

typedef struct Queue {
    const void *lock;
    Waiter *waiters;
    int64_t served_at;   /* when a waiter last took the lock */
    int64_t released_at; /* when its user last came through the queue to release it */
    bool reserved;       /* the word is RESERVED, unless a waiter of glibc's has overwritten that */
    struct Queue *next_spare;
    UT_hash_handle hh;
} Queue;

typedef struct Shard Shard;

/* The seat of the mutex's shard; see seat.h. */
_Atomic(Thread *) *table_seat(const void *lock);

/* The guard of the mutex's shard. */
Shard *table_lock(const void *lock);
void table_unlock(Shard *shard);

Queue *table_find_locked(Shard *shard, const void *lock);
Queue *table_add_locked(Shard *shard, const void *lock); /* NULL if there is no memory */
void table_remove_locked(Shard *shard, Queue *queue);

void table_after_fork(void);
