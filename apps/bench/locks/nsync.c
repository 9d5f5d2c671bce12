/* Google's nsync. */
#include <nsync.h>

#include "lock.h"

_Static_assert(sizeof(nsync_mu) <= sizeof(Lock), "the mutex must fit");
_Static_assert(sizeof(nsync_cv) <= sizeof(Condition), "the condition must fit");

static void init(Lock *lock, int threads) {
    (void)threads;
    nsync_mu_init((nsync_mu *)lock);
}

static void take(Lock *lock, Hold *hold) {
    (void)hold;
    nsync_mu_lock((nsync_mu *)lock);
}

static void release(Lock *lock, Hold *hold) {
    (void)hold;
    nsync_mu_unlock((nsync_mu *)lock);
}

static void init_condition(Condition *condition) {
    nsync_cv_init((nsync_cv *)condition);
}

static void wait_on(Condition *condition, Lock *lock) {
    nsync_cv_wait((nsync_cv *)condition, (nsync_mu *)lock);
}

static void wake_one(Condition *condition) {
    nsync_cv_signal((nsync_cv *)condition);
}

static void wake_all(Condition *condition) {
    nsync_cv_broadcast((nsync_cv *)condition);
}

static const ConditionType conditions = {init_condition, wait_on, wake_one, wake_all};

const LockType nsync_locks[] = {{"nsync", init, take, release, &conditions, false}, {0}};
