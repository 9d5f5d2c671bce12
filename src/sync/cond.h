/* Condition variables, for any mutex. */
#pragma once

#include "base/guard.h"

typedef struct Sleeper Sleeper;

/* All-zero bytes are a condition on the real-time clock. */
typedef struct __attribute__((may_alias)) {
    Guard guard;
    _Atomic uint32_t state;      /* see cond.c */
    _Atomic(Sleeper *) arrivals; /* newest first; a waiter adds itself without the guard */
    Sleeper *sleepers;           /* oldest first; guarded by the guard */
} Cond;

/* How a wait unlocks and locks its mutex. Both return 0 or an errno value. */
typedef struct {
    int (*unlock)(void *mutex, Site site);
    int (*lock)(void *mutex, Site site);
} MutexOps;

/* For an inheritance lock. */
extern HIDDEN const MutexOps mutex_wait_ops;

void cond_init(Cond *cond, clockid_t clock);
clockid_t cond_clock(const Cond *cond);

/* Returns once no waiter can touch the condition again. */
void cond_destroy(Cond *cond, Site site);

/* A cancellation point. The deadline must be valid; NULL never comes. */
int cond_wait(Cond *cond, void *mutex, const MutexOps *ops, const Deadline *deadline, Site site);

void cond_signal(Cond *cond);
void cond_broadcast(Cond *cond);

enum { COND_VISITORS_SHIFT = 10 };

/* Whether there is nobody to signal, or to wait for before it is destroyed. */
HOT_INLINE bool cond_is_idle(const Cond *cond) {
    /* Acquire: pairs with the release in end_visit. */
    return !(atomic_load_explicit(&cond->state, memory_order_acquire) >> COND_VISITORS_SHIFT);
}
