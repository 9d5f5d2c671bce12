/* Finds thread records by id, by pthread_t, or by the tracked locks that they hold. */
#pragma once

#include "state/thread.h"

/* Block n has FIRST_BLOCK << n records, enough in all for every id that a lock word can hold. */
enum { FIRST_SHIFT = 4, FIRST_BLOCK = 1 << FIRST_SHIFT, BLOCKS = 32 - THREAD_ID_SHIFT };

typedef struct {
    Thread *threads;
    _Atomic uint64_t *summaries; /* apart from the records, so that a scan touches few lines */
} Block;

typedef struct {
    _Alignas(CACHE_LINE) _Atomic uint32_t last_id;
    Block blocks[BLOCKS];             /* published by `last_id` */
    _Alignas(CACHE_LINE) Guard guard; /* guards the rest, and all writes */
    Thread *unused, *exited, *by_handle;
    unsigned exited_count;
} Registry;

/* Private to registry.c, but that runtime/layout.c tells inspectors where it is. */
extern HIDDEN Registry registry;

/* Stands for any thread that exited holding locks so long ago that its id has been reused. */
extern HIDDEN Thread registry_forgotten;

/* A record for the calling thread; NULL if there is no memory. */
Thread *registry_add(void);

/* Gives up a record. One that holds locks stays, as exited, so that its id is not reused. */
void registry_retire(Thread *thread);

/* Tells `holder` that another thread has released the mutex with this receipt. */
void registry_post_release(Thread *holder, uint64_t receipt);

/* Ids run from 1 to registry_last_id. Any other gives NULL: a lock word can hold anything. */
uint32_t registry_last_id(void);
Thread *registry_by_id(uint32_t id);
Thread *registry_by_handle(pthread_t handle);

/* Under the guard, since the thread may exit and its record pass to another. */
void registry_mark_cancelled(pthread_t handle);

/* The next thread after `*id` that may be waiting while it holds the tracked `lock`, or NULL. */
Thread *registry_next_blocked_holder(uint32_t *id, const void *lock);

/* The next thread after `*id`, waiting or not, whose `*hold` of `lock` keeps out this access. */
Thread *registry_next_holder(uint32_t *id, const void *lock, Access access,
                             const TrackedHold **hold);

void registry_after_fork(void);
void registry_survive_fork(Thread *self);
