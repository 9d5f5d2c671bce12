#include "spin.h"

/* Each look at a lock takes its cache line from the owner, so looks get rarer. The whole spin is
 * about the cost of a sleep and a wake. */
#define FIRST_BACKOFF INT64_C(20)
#define LONGEST_BACKOFF (2 * MICROSECOND)
#define LOCK_SPIN (10 * MICROSECOND)

/* A thread that has just woken a sleeper waits long enough for that one to answer. */
#define SIGNAL_SPIN (5 * MICROSECOND)
#define ANSWER_SPIN (50 * MICROSECOND)

/* Threads that lock more often than a cache line can cross between cores and back get less done
 * side by side than in turns. One that keeps colliding at that pace is in a crowd, and naps. */
#define CROWDED_PACE INT64_C(170)
#define CROWDED_GAP (5 * MICROSECOND)
#define NAP_SPACING (250 * MICROSECOND)
#define SHORTEST_NAP (20 * MICROSECOND)
#define LONGEST_NAP (2 * MILLISECOND)

enum { MOST_FAILURES = 6, COLLISIONS_IN_A_CROWD = 4 };

/* When the last nap ends. Races only put two naps in one slot. */
static _Atomic int64_t naps_end;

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

/* How long the thread has been in a crowd; 0 if it is in none. */
static int64_t time_in_crowd(Thread *self, const Lock *lock, int64_t now) {
    Crowding *crowding = &self->crowding;
    int64_t gap = now - crowding->resumed_at, longest_gap = CROWDED_GAP;
    int64_t acquisitions = (uint32_t)(self->ledger.pushes - crowding->pushes) + INT64_C(1);
    /* With many mutexes and many cores, side by side can win despite the collisions. */
    if (lock != crowding->lock) longest_gap = CROWDED_GAP * 2 / platform_cpus();
    if (crowding->collisions >= COLLISIONS_IN_A_CROWD &&
        (lock == crowding->lock || platform_cpus() == 2))
        longest_gap = 2 * LONGEST_NAP; /* the others are napping */
    if (gap > longest_gap || gap > acquisitions * CROWDED_PACE)
        crowding->collisions /= 2;
    else if (crowding->collisions < 4 * COLLISIONS_IN_A_CROWD)
        crowding->collisions++;
    if (crowding->collisions < COLLISIONS_IN_A_CROWD) crowding->since = now;
    return now - crowding->since;
}

/* Naps are spaced, so that the thread left running is disturbed at a steady rate. None is longer
 * than a quarter of the crowding so far, which bounds the loss if that ends meanwhile. */
static void nap(int64_t now, int64_t crowded) {
    int64_t ahead = peek(naps_end) > now ? peek(naps_end) - now : 0;
    int64_t length = earlier(earlier(ahead + NAP_SPACING, LONGEST_NAP), crowded / 4);
    if (length > ahead) poke(naps_end, now + length);
    _Atomic uint32_t never_woken = 0;
    platform_wait(&never_woken, 0, length);
}

bool spin_for_lock(Thread *self, Lock *lock, bool may_nap) {
    if (!may_spin(&self->lock_spin)) return false;
    int64_t now = platform_now(), crowded = time_in_crowd(self, lock, now), backoff = FIRST_BACKOFF;
    if (may_nap && !thread_held(self) && crowded >= 4 * SHORTEST_NAP) {
        nap(now, crowded);
        now = platform_now();
    } else if (crowded > 0 && lock == self->crowding.lock) {
        backoff = LONGEST_BACKOFF;
    }
    self->crowding.lock = lock;
    uint32_t word = 0;
    bool taken = false;
    for (int64_t began = now; !taken && word != WORD_RESERVED && now - began < LOCK_SPIN;) {
        now = pause_until(now + backoff);
        word = peek(lock->word);
        taken = word == 0 && word_take(lock, &word, self->mark);
        backoff = earlier(backoff * 2, LONGEST_BACKOFF);
    }
    self->crowding.resumed_at = now;
    self->crowding.pushes = self->ledger.pushes;
    return word != WORD_RESERVED && settle(&self->lock_spin, taken);
}

bool spin_for_signal(Thread *self, uint32_t ticket) {
    int64_t budget = self->woke_sleeper ? ANSWER_SPIN : SIGNAL_SPIN;
    self->woke_sleeper = false;
    if (!may_spin(&self->signal_spin)) return false;
    bool woken = false;
    for (int64_t began = platform_now(); !woken && platform_now() - began < budget;
         platform_pause())
        woken = thread_ticket(self) != ticket;
    return settle(&self->signal_spin, woken);
}
