#include "queue/deferred.h"

#include "queue/queue.h"
#include "queue/tuning.h"
#include "state/park.h"
#include "state/registry.h"

int deferred_sleep_lightly(Thread *self, uint32_t ticket, const Deadline *deadline) {
    store_relaxed(self->sleeps_lightly, true);
    return thread_park_within(self, ticket, LIGHT_SLEEP, deadline, true);
}

/* Not for a signal handler inside another lock call, a semaphore, which has no real holder, or a
 * waiter that would boost the holder or is owed a place in line. */
bool deferred_suits(const Lock *lock) {
    const Thread *self = local.self;
    return self && !self->calls && (load_relaxed(lock->word) & WORD_USER) == self->owner_bits &&
           !(load_relaxed(lock->flags) & FLAG_SEMAPHORE) && !queue_is_strict(lock);
}

bool deferred_add(Thread *self, const Thread *sleeper) {
    uint32_t count = self->deferred_count;
    if (count == MOST_DEFERRED || !load_relaxed(sleeper->sleeps_lightly)) return false;
    self->deferred[count] = word_user_id(sleeper->owner_bits);
    order_for_handlers();
    self->deferred_count = count + 1;
    thread_close_fast_path(self);
    return true;
}

void deferred_flush_slow(Thread *self) {
    for (uint32_t i = 0; i < self->deferred_count; i++)
        platform_wake(&registry_by_id(self->deferred[i])->wakes, 1);
    self->deferred_count = 0;
}
