#include "sync/deepbind.h"

#include "queue/queue.h"

/* The caller's receipt, if it took the mutex through us, or 0. A waiter of glibc's wipes the
 * owner bits from the word, so the ledger is asked. Too deep for that, glibc's count of users
 * tells: it shares its bytes with `cond_waiters`, and includes a holder only if that is glibc's. */
static uint64_t own_receipt(const Lock *lock, uint32_t own_waits) {
    Thread *self = local.self;
    if (!self) return 0;
    uint64_t receipt = ledger_find(&self->ledger, lock);
    if (receipt || load_relaxed(lock->cond_waiters) != own_waits) return receipt;
    return load_relaxed(lock->owner) == load_relaxed(self->tid) ? lock_receipt(lock) : 0;
}

bool deepbind_holds(const Lock *lock) {
    return word_is_glibcs(load_relaxed(lock->word)) && !own_receipt(lock, 0);
}

void deepbind_release(Thread *self, Lock *lock, bool for_wait) {
    uint64_t receipt = own_receipt(lock, for_wait);
    if (receipt) {
        ledger_remove(&self->ledger, receipt);
    } else if (load_relaxed(lock->cond_waiters) > for_wait) {
        add_relaxed(lock->cond_waiters, UINT32_MAX);
    }
    store_relaxed(lock->count, 0);
    store_relaxed(lock->owner, 0);
    queue_release(self, lock);
}
