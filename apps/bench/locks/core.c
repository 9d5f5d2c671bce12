/* Inheritance locks through the core API. */
#include <stdlib.h>
#include <string.h>

#include "inherit.h"
#include "lock.h"
#include "support.h"

_Static_assert(sizeof(inherit_mutex_t) <= sizeof(Lock), "the mutex must fit");
_Static_assert(sizeof(inherit_cond_t) <= sizeof(Condition), "the condition must fit");

static void init(Lock *lock, int threads) {
    (void)threads;
    inherit_mutex_init((inherit_mutex_t *)lock, INHERIT_MUTEX_DEFAULT);
}

static void init_fifo(Lock *lock, int threads) {
    const char *fairness = getenv("INHERIT_FAIRNESS");
    if (!fairness || strcmp(fairness, "fifo") != 0) die("this lock needs INHERIT_FAIRNESS=fifo");
    init(lock, threads);
}

static void take(Lock *lock, Hold *hold) {
    (void)hold;
    inherit_mutex_lock((inherit_mutex_t *)lock);
}

static void release(Lock *lock, Hold *hold) {
    (void)hold;
    inherit_mutex_unlock((inherit_mutex_t *)lock);
}

static void init_condition(Condition *condition) {
    inherit_cond_init((inherit_cond_t *)condition);
}

static void wait_on(Condition *condition, Lock *lock) {
    inherit_cond_wait((inherit_cond_t *)condition, (inherit_mutex_t *)lock);
}

static void wake_one(Condition *condition) {
    inherit_cond_signal((inherit_cond_t *)condition);
}

static void wake_all(Condition *condition) {
    inherit_cond_broadcast((inherit_cond_t *)condition);
}

static const ConditionType conditions = {init_condition, wait_on, wake_one, wake_all};

const LockType core_locks[] = {
    {"core", init, take, release, &conditions, true},
    {"fifo", init_fifo, take, release, &conditions, true},
    {0},
};
