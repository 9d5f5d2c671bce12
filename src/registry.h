/* Finds thread records by id, by pthread_t, or by the foreign locks that they hold. */
#ifndef INHERIT_REGISTRY_H
#define INHERIT_REGISTRY_H

#include "thread.h"

/* A record for the calling thread. */
Thread *registry_add(void);

/* Gives up a record. One that holds locks stays, as exited, so that its id is not reused. */
void registry_retire(Thread *thread);

/* Frees an exited thread's record if it has lost its last lock. */
void registry_reclaim(Thread *thread);

/* Ids run from 1 to registry_last_id. Any other gives NULL: a lock word can hold anything. */
uint32_t registry_last_id(void);
Thread *registry_by_id(uint32_t id);
Thread *registry_by_handle(pthread_t handle);

/* The next thread after `*id` that may be waiting while it holds the foreign `lock`, or NULL. */
Thread *registry_next_blocked_holder(uint32_t *id, const void *lock);

void registry_after_fork(Thread *self);

#endif
