#include "queue/crowd.h"

/* A thread is a member while it collides every few microseconds, and locks more often than a cache
 * line can cross between cores and back. */
#define MEMBER_GAP (5 * MICROSECOND)
#define MEMBER_PACE INT64_C(170)

#define NAP_SPACING (250 * MICROSECOND)
#define LONGEST_NAP (2 * MILLISECOND)
#define CENSUS_WINDOW (4 * MILLISECOND)

enum { COLLISIONS_TO_JOIN = 4, MOST_COLLISIONS = 16 };

/* More nappers than this wake so often that they are a crowd of their own; naps then pause. */
enum { MOST_NAPPERS = 32 };
#define NAP_PAUSE SECOND

/* All are hints; a race only misjudges one nap. */
static struct {
    _Alignas(CACHE_LINE) _Atomic int64_t window_began;
    _Atomic int members;         /* in this window */
    _Atomic bool outnumber_cpus; /* in the last one */
    _Atomic int64_t naps_end, paused_until;
} crowd;

static bool is_member(Thread *self, bool same_lock, int64_t now) {
    Crowding *own = &self->crowding;
    int64_t acquisitions = (uint32_t)(self->ledger.pushes - own->pushes) + INT64_C(1);
    int64_t longest_gap = MEMBER_GAP;
    if (!same_lock && platform_cpus() > 2) /* many mutexes on many cores can win side by side */
        longest_gap = MEMBER_GAP * 2 / platform_cpus();
    else if (own->collisions >= COLLISIONS_TO_JOIN) /* the others may be napping */
        longest_gap = 2 * LONGEST_NAP;
    if (now - own->spun_at > earlier(longest_gap, acquisitions * MEMBER_PACE))
        own->collisions /= 2;
    else if (own->collisions < MOST_COLLISIONS)
        own->collisions++;
    return own->collisions >= COLLISIONS_TO_JOIN;
}

static void count_member(Crowding *own, int64_t now) {
    int64_t length = now - load_relaxed(crowd.window_began);
    if (length >= CENSUS_WINDOW) {
        store_relaxed(crowd.window_began, now);
        if (load_relaxed(crowd.members) > MOST_NAPPERS)
            store_relaxed(crowd.paused_until, now + NAP_PAUSE);
        store_relaxed(crowd.outnumber_cpus,
                      length < 4 * CENSUS_WINDOW && load_relaxed(crowd.members) > platform_cpus());
        store_relaxed(crowd.members, 0);
    }
    int64_t window = load_relaxed(crowd.window_began);
    if (own->counted_in != window) add_relaxed(crowd.members, 1);
    own->counted_in = window;
}

/* Naps are spaced, so that the thread left running is disturbed at a steady rate. */
static void nap(int64_t now) {
    int64_t ahead = load_relaxed(crowd.naps_end) - now;
    int64_t length = earlier((ahead > 0 ? ahead : 0) + NAP_SPACING, LONGEST_NAP);
    store_relaxed(crowd.naps_end, now + length);
    _Atomic uint32_t never_woken = 0;
    platform_wait(&never_woken, 0, length);
}

bool crowd_before_spin(Thread *self, const Lock *lock, bool untimed) {
    int64_t now = platform_now();
    bool same_lock = lock == self->crowding.lock;
    self->crowding.lock = lock;
    if (!is_member(self, same_lock, now)) return false;
    count_member(&self->crowding, now);
    if (!untimed || !load_relaxed(crowd.outnumber_cpus) || now < load_relaxed(crowd.paused_until) ||
        thread_lock_count(self) || (load_relaxed(lock->flags) & (FLAG_SEMAPHORE | FLAG_CONDITION)))
        return same_lock;
    nap(now);
    return false;
}

void crowd_after_spin(Thread *self, int64_t now) {
    self->crowding.spun_at = now;
    self->crowding.pushes = self->ledger.pushes;
}
