#include "state/park.h"

#include <linux/futex.h>

/* `wakes` counts in twos above this bit. */
enum { ASLEEP = 1, ONE_WAKE = 2 };

uint32_t thread_ticket(Thread *self) {
    /* Acquire: pairs with the release in thread_unpark_quietly. */
    return atomic_load_explicit(&self->wakes, memory_order_acquire) & ~(uint32_t)ASLEEP;
}

static bool mark_parked(Thread *self, uint32_t ticket) {
    /* Release: pairs with thread_unpark_quietly, whose caller may read `sleeps_lightly`. */
    uint32_t seen = atomic_fetch_or_explicit(&self->wakes, ASLEEP, memory_order_release);
    return (seen | ASLEEP) == (ticket | ASLEEP);
}

static int mark_running(Thread *self, int result) {
    /* Relaxed: the changes to one word are in one order, and thread_ticket acquires. */
    atomic_fetch_and_explicit(&self->wakes, ~(uint32_t)ASLEEP, memory_order_relaxed);
    return result;
}

int thread_park(Thread *self, uint32_t ticket, int64_t timeout_ns) {
    if (!mark_parked(self, ticket)) return mark_running(self, 0);
    return mark_running(self, platform_wait(&self->wakes, ticket | ASLEEP, timeout_ns));
}

static int park_until(Thread *self, uint32_t ticket, const Deadline *deadline, bool cancellable) {
    if (!mark_parked(self, ticket)) return mark_running(self, 0);
    return mark_running(self,
                        platform_wait_until(&self->wakes, ticket | ASLEEP, deadline, cancellable));
}

int thread_park_within(Thread *self, uint32_t ticket, int64_t limit, const Deadline *deadline,
                       bool cancellable) {
    if (limit == FOREVER || deadline_left(deadline) <= limit)
        return park_until(self, ticket, deadline, cancellable);
    park_until(self, ticket, &(Deadline){CLOCK_MONOTONIC, timespec_of(platform_now() + limit)},
               cancellable);
    return 0;
}

bool thread_unpark_quietly(Thread *thread) {
    /* Acquire-release: pairs with mark_parked and thread_ticket. */
    return atomic_fetch_add_explicit(&thread->wakes, ONE_WAKE, memory_order_acq_rel) & ASLEEP;
}

bool thread_unpark(Thread *thread) {
    bool asleep = thread_unpark_quietly(thread);
    if (asleep) platform_wake(&thread->wakes, 1);
    return asleep;
}

void thread_aim_boost(Thread *thread) {
    uint32_t idle = 0;
    /* Relaxed: the thread reads it after it next has the guard that the caller has now. */
    atomic_compare_exchange_strong_explicit(&thread->boost, &idle,
                                            (uint32_t)load_relaxed(thread->tid),
                                            memory_order_relaxed, memory_order_relaxed);
}

void thread_shed_boost(Thread *self) {
    uint32_t holder = load_relaxed(self->boost) & FUTEX_TID_MASK;
    if (unlikely(holder) && holder == (uint32_t)load_relaxed(self->tid))
        platform_unboost(&self->boost);
}
