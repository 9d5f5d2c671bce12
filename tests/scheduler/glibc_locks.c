#include "glibc_locks.h"

#include <errno.h>
#include <limits.h>

#include "simulated_platform.h"

static int try_lock(void *object, Access access) {
    GlibcLock *lock = object;
    scheduler_point();
    if (lock->owner || (lock->readers && access != ACCESS_READ)) return EBUSY;
    if (access == ACCESS_READ)
        lock->readers++;
    else
        lock->owner = platform_tid();
    return 0;
}

static int lock_until(void *lock, Access access, const Deadline *deadline) {
    while (try_lock(lock, access) != 0)
        if (!scheduler_sleep(lock, time_of(deadline))) return ETIMEDOUT;
    return 0;
}

static int unlock(void *object) {
    GlibcLock *lock = object;
    scheduler_point();
    REQUIRE(lock->readers || lock->owner == platform_tid(),
            "the core unlocked a lock of glibc's that the thread does not hold");
    if (lock->readers) lock->readers--;
    lock->owner = 0;
    scheduler_wake(lock, INT_MAX);
    return 0;
}

static int32_t owner(const void *lock) {
    return ((const GlibcLock *)lock)->owner;
}

static uint32_t readers_epoch(void *lock) {
    return ((GlibcLock *)lock)->readers > 0;
}

static unsigned mutex_traits(const void *lock) {
    (void)lock;
    return TRAIT_CHECKS_UNLOCK;
}

static unsigned rwlock_traits(const void *lock) {
    (void)lock;
    return TRAIT_REFUSES_RELOCK;
}

const TrackedOps simulated_mutex_ops = {.is_mutex = true,
                                        .try_lock = try_lock,
                                        .lock = lock_until,
                                        .unlock = unlock,
                                        .traits = mutex_traits,
                                        .owner = owner};
const TrackedOps simulated_rwlock_ops = {.try_lock = try_lock,
                                         .lock = lock_until,
                                         .unlock = unlock,
                                         .traits = rwlock_traits,
                                         .owner = owner,
                                         .readers_epoch = readers_epoch};
