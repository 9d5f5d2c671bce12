/* A mutex's queue and word, under the shard's guard. */
#pragma once

#include "queue/queue.h"

/* One stay under a shard's guard. The wake waits until the guard is unlocked. */
typedef struct {
    Lock *lock;
    Shard *shard;
    Queue *queue;
    Thread *to_wake;
    int64_t now;
    bool reserved; /* the queue's, kept here because the queue may go first */
    bool met_glibc;
} LockedQueue;

void queue_set_word_locked(LockedQueue *stay, uint32_t word);
bool queue_reserve_locked(LockedQueue *stay, uint32_t *word);
void queue_mend_reservation_locked(LockedQueue *stay);
LockedQueue queue_lock(Lock *lock, int64_t now);
void queue_unlock(const LockedQueue *stay);
Waiter *queue_first_locked(const LockedQueue *stay);
bool waiter_is_queued(const Waiter *waiter);
void queue_add_locked(LockedQueue *stay, Waiter *waiter);
void queue_remove_locked(LockedQueue *stay, Waiter *waiter);
void queue_wake_locked(LockedQueue *stay, Waiter *waiter);
