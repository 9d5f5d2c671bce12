#include "queue/spin.h"

#include "state/park.h"

/* Each look at a lock takes its cache line from the owner, so looks get rarer. The whole spin is
 * about the cost of a sleep and a wake. */
#define FIRST_BACKOFF INT64_C(20)
#define LONGEST_BACKOFF (2 * MICROSECOND)
#define LOCK_SPIN (10 * MICROSECOND)

/* A thread that has just woken a sleeper waits long enough for that one to answer. */
#define SIGNAL_SPIN (5 * MICROSECOND)
#define ANSWER_SPIN (50 * MICROSECOND)

enum { MOST_FAILURES = 6 };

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

bool spin_for_lock(Thread *self, Lock *lock) {
    if (!may_spin(&self->lock_spin)) return false;
    int64_t backoff = FIRST_BACKOFF;
    int64_t began = platform_now(), now = began;
    uint32_t word = 0;
    bool taken = false;
    while (!taken && word != WORD_RESERVED && now - began < LOCK_SPIN) {
        now = pause_until(now + backoff);
        word = load_relaxed(lock->word);
        taken = word == 0 && word_take(lock, &word, self->owner_bits);
        backoff = earlier(backoff * 2, LONGEST_BACKOFF);
    }

    return word != WORD_RESERVED && settle(&self->lock_spin, taken);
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
