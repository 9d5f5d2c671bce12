#include "deferred.h"

#include "queue.h"
#include "registry.h"
#include "settings.h"

/* Not for a signal handler inside another lock call, a semaphore, which has no real holder, or a
 * waiter that would boost the holder or is owed a place in line. */
bool deferred_suits(const Lock *lock) {
    const Thread *self = local.self;
    return self && !self->calls && settings.plain && peek(lock->owner) == peek(self->tid) &&
           (peek(lock->word) & WORD_USER) == self->mark && !(peek(lock->marks) & MARK_SEMAPHORE) &&
           !queue_is_strict(lock);
}

bool deferred_add(Thread *self, Thread *sleeper) {
    self->calls++; /* keeps handlers from adding */
    order_for_handlers();
    uint32_t count = peek(self->deferred_count);
    if (count < MOST_DEFERRED) {
        poke(self->deferred[count], word_user_id(sleeper->mark));
        /* Acquire-release: pairs with deferred_flush_for. If another thread unlocks the mutex just
         * now, either it sees this wake or this thread sees its mail. */
        atomic_exchange_explicit(&self->deferred_count, count + 1, memory_order_acq_rel);
        thread_close_fast_path(self);
    }
    order_for_handlers();
    self->calls--;
    return count < MOST_DEFERRED && !peek(self->ledger.mail);
}

void deferred_flush_slow(Thread *signaller) {
    /* Acquire: pairs with the exchange in deferred_add. */
    uint32_t count = atomic_load_explicit(&signaller->deferred_count, memory_order_acquire);
    for (uint32_t i = 0; i < count; i++)
        platform_wake(&registry_by_id(peek(signaller->deferred[i]))->wakes, 1);
    if (signaller == local.self) poke(signaller->deferred_count, 0);
}

void deferred_flush_for(Thread *signaller) {
    /* Acquire-release: pairs with the exchange in deferred_add. */
    if (atomic_fetch_add_explicit(&signaller->deferred_count, 0, memory_order_acq_rel))
        deferred_flush_slow(signaller);
}

void deferred_flush_all(void) {
    for (uint32_t id = registry_last_id(); id > 0; id--) deferred_flush(registry_by_id(id));
}
