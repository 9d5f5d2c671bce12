#include "bypass.h"

#include "queue.h"
#include "watch.h"

/* The depth at which the caller took the mutex through us, or 0. A waiter of glibc's wipes the mark
 * from the word, so the ledger is asked. Too deep for that, glibc's count of users tells: it shares
 * its bytes with `cond_waiters`, and includes a holder only if that is glibc's. */
static uint32_t own_depth(const Lock *lock, uint32_t own_waits) {
    Thread *self = local.self;
    if (!self) return 0;
    uint32_t depth = ledger_find(&self->ledger, lock);
    if (depth || peek(lock->cond_waiters) != own_waits) return depth;
    return peek(lock->owner) == peek(self->tid) ? lock_depth(lock) : 0;
}

bool bypass_holds(const Lock *lock) {
    return word_is_glibcs(peek(lock->word)) && !own_depth(lock, 0);
}

void bypass_release(Thread *self, Lock *lock, bool for_wait, Site site) {
    uint32_t depth = own_depth(lock, for_wait);
    if (depth) {
        watch_release(self, lock, true, site);
        ledger_remove(&self->ledger, depth);
    } else if (peek(lock->cond_waiters) > for_wait) {
        bump(lock->cond_waiters, UINT32_MAX);
    }
    poke(lock->count, 0);
    poke(lock->owner, 0);
    queue_release(self, lock);
}
