#include "queue/spin.h"

#include "queue/tuning.h"
#include "state/park.h"

static int64_t pause_until(int64_t time) {
    int64_t now;
    do platform_pause();
    while ((now = platform_now()) < time);
    return now;
}

static bool may_spin(SpinDebt *debt) {
    if (platform_cpus() == 1) return false;
    if (debt->skips == 0) return true;
    debt->skips--;
    return false;
}

/* Each failure in a row doubles the number of spins that are skipped. */
static bool settle(SpinDebt *debt, bool paid_off) {
    if (paid_off) {
        debt->failures /= 2;
    } else {
        if (debt->failures < MOST_FAILURES) debt->failures++;
        debt->skips = (uint8_t)((1U << debt->failures) / 2 - 1);
    }
    return paid_off;
}

static int64_t backoff_for(const Thread *self, const Lock *lock, uint32_t flags) {
    if (lock != self->spun_for || load_relaxed(lock->kind) == KIND_ADAPTIVE) return SHORT_BACKOFF;
    return flags & FLAG_HAS_QUEUE ? QUEUED_BACKOFF : BACKOFF;
}

/* A thread seems to hold each semaphore that it has passed. */
static int64_t budget_for(const Thread *self, uint32_t flags) {
    return thread_lock_count(self) && !(flags & FLAG_SEMAPHORE) ? SHORT_SPIN : LOCK_SPIN;
}

bool spin_for_lock(Thread *self, Lock *lock) {
    if (!may_spin(&self->lock_spin)) return false;
    uint32_t flags = load_relaxed(lock->flags);
    int64_t backoff = backoff_for(self, lock, flags), now = platform_now(),
            until = now + budget_for(self, flags);
    self->spun_for = lock;
    do {
        now = pause_until(now + backoff);
        for (int tries = 0; tries < TRIES_AT_ONCE; tries++) {
            uint32_t word = 0;
            if (word_take(lock, &word, self->owner_bits)) return settle(&self->lock_spin, true);
            if (word == WORD_RESERVED) return false;
            platform_pause();
        }
    } while (now < until);
    return settle(&self->lock_spin, false);
}

int spin_for_tracked(Thread *self, LockRef lock) {
    if (!may_spin(&self->lock_spin)) return EBUSY;
    int result;
    int64_t now = platform_now(), until = now + budget_for(self, 0);
    do {
        now = pause_until(now + BACKOFF);
        result = lock.ops->try_lock(lock.object, ACCESS_MUTEX);
    } while (result == EBUSY && now < until);
    settle(&self->lock_spin, result != EBUSY);
    return result;
}

bool spin_for_signal(Thread *self, uint32_t ticket) {
    int64_t budget = self->sleepers_woken ? ANSWER_SPIN : SIGNAL_SPIN;
    bool cpus_needed = self->sleepers_woken >= (unsigned)platform_cpus();
    self->sleepers_woken = 0;
    if (cpus_needed || !may_spin(&self->signal_spin)) return false;
    bool woken = false;
    for (int64_t began = platform_now(); !woken && platform_now() - began < budget;
         platform_pause())
        woken = thread_ticket(self) != ticket;
    return settle(&self->signal_spin, woken);
}

bool spin_for_change(const _Atomic uint32_t *hint, uint32_t seen) {
    int64_t until = platform_now() + (platform_cpus() > 1 ? SIGNAL_SPIN : 0);
    while (load_relaxed(*hint) == seen && platform_now() < until) platform_pause();
    return load_relaxed(*hint) != seen;
}
