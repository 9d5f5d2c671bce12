#include "deadlock/hand_over.h"

#include "base/key_set.h"

/* Where such mutexes are taken, so that a fresh one for each job is known too. Behind a wrapper all
 * mutexes are taken at one site, so there it is the call paths that have waited for one. */
static _Atomic uint64_t places[4096];

void hand_over_learn_site(Site taken_at) {
    key_set_add(KEY_SET(places), hash_address(taken_at));
}

void hand_over_learn(Lock *lock) {
    if (hand_over_is_known(lock)) return;
    lock_set_flag(lock, FLAG_SEMAPHORE);
    if (!(load_relaxed(lock->word) & WORD_BORROWED)) hand_over_learn_site(load_relaxed(lock->site));
}

/* Once for a mutex: the path takes microseconds to find. */
void hand_over_learn_wait(Lock *lock, const Wait *wait) {
    if ((load_relaxed(lock->flags) & (FLAG_SEMAPHORE | FLAG_AWAITED)) != FLAG_SEMAPHORE) return;
    lock_set_flag(lock, FLAG_AWAITED);
    key_set_add(KEY_SET(places), stack_hash(&wait->context, wait->site));
}

bool hand_over_is_likely(const Wait *wait, const Wait *users) {
    const Lock *lock = wait->wants.object;
    Site taken_at = load_relaxed(lock->site);
    if (hand_over_is_known(lock)) return true;
    if (kind_checks_owner(load_relaxed(lock->kind)) ||
        !key_set_has(KEY_SET(places), hash_address(taken_at)))
        return false;
    bool is_wrapper = wait->site == taken_at || (users && users->site == taken_at);
    return !is_wrapper || key_set_has(KEY_SET(places), stack_hash(&wait->context, wait->site));
}
