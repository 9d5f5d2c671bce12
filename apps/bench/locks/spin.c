/* Concurrency Kit's spin locks. */
#include <ck_spinlock.h>

#include "lock.h"
#include "support.h"

static void *node_of(Hold *hold) {
    if (!hold->node) hold->node = allocate(1, ISOLATED);
    return hold->node;
}

static void tas_init(Lock *lock, int threads) {
    (void)threads;
    ck_spinlock_fas_init((ck_spinlock_fas_t *)lock);
}

static void tas_lock(Lock *lock, Hold *hold) {
    (void)hold;
    ck_spinlock_fas_lock((ck_spinlock_fas_t *)lock);
}

static void backoff_lock(Lock *lock, Hold *hold) {
    (void)hold;
    ck_spinlock_fas_lock_eb((ck_spinlock_fas_t *)lock);
}

static void tas_unlock(Lock *lock, Hold *hold) {
    (void)hold;
    ck_spinlock_fas_unlock((ck_spinlock_fas_t *)lock);
}

static void ticket_init(Lock *lock, int threads) {
    (void)threads;
    ck_spinlock_ticket_init((ck_spinlock_ticket_t *)lock);
}

static void ticket_lock(Lock *lock, Hold *hold) {
    (void)hold;
    ck_spinlock_ticket_lock((ck_spinlock_ticket_t *)lock);
}

static void ticket_unlock(Lock *lock, Hold *hold) {
    (void)hold;
    ck_spinlock_ticket_unlock((ck_spinlock_ticket_t *)lock);
}

static void array_init(Lock *lock, int threads) {
    unsigned slots = 2; /* a power of two gets the library's faster path */
    while (slots < (unsigned)threads) slots *= 2;
    lock->pointer = allocate(1, sizeof(ck_spinlock_anderson_t));
    ck_spinlock_anderson_init(lock->pointer, allocate(slots, sizeof(ck_spinlock_anderson_thread_t)),
                              slots);
}

static void array_lock(Lock *lock, Hold *hold) {
    ck_spinlock_anderson_thread_t *slot;
    ck_spinlock_anderson_lock(lock->pointer, &slot);
    hold->node = slot;
}

static void array_unlock(Lock *lock, Hold *hold) {
    ck_spinlock_anderson_unlock(lock->pointer, hold->node);
}

static void clh_init(Lock *lock, int threads) {
    (void)threads;
    ck_spinlock_clh_init((ck_spinlock_clh_t **)lock, allocate(1, ISOLATED));
}

static void clh_lock(Lock *lock, Hold *hold) {
    ck_spinlock_clh_lock((ck_spinlock_clh_t **)lock, node_of(hold));
}

static void clh_unlock(Lock *lock, Hold *hold) {
    (void)lock;
    ck_spinlock_clh_t *node = hold->node;
    ck_spinlock_clh_unlock(&node);
    hold->node = node; /* the predecessor's */
}

static void mcs_init(Lock *lock, int threads) {
    (void)threads;
    ck_spinlock_mcs_init((ck_spinlock_mcs_t *)lock);
}

static void mcs_lock(Lock *lock, Hold *hold) {
    ck_spinlock_mcs_lock((ck_spinlock_mcs_t *)lock, node_of(hold));
}

static void mcs_unlock(Lock *lock, Hold *hold) {
    ck_spinlock_mcs_unlock((ck_spinlock_mcs_t *)lock, hold->node);
}

const LockType spin_locks[] = {
    {"tas", tas_init, tas_lock, tas_unlock, NULL, false},
    {"backoff", tas_init, backoff_lock, tas_unlock, NULL, false},
    {"ticket", ticket_init, ticket_lock, ticket_unlock, NULL, false},
    {"array", array_init, array_lock, array_unlock, NULL, false},
    {"clh", clh_init, clh_lock, clh_unlock, NULL, false},
    {"mcs", mcs_init, mcs_lock, mcs_unlock, NULL, false},
    {0},
};
