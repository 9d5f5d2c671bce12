#include "glibc_mutex.h"

#include <errno.h>
#include <limits.h>
#include <linux/futex.h>

#include "base/syscall.h"
#include "real.h"

/* glibc's trylock, unlike its lock, leaves an unrecoverable mutex locked, so that the next lock
 * would wait for ever. The word is laid out by the kernel's robust futex protocol. */
static void let_go_of_unrecoverable(Lock *mutex) {
    if ((pid_t)(load_relaxed(mutex->word) & FUTEX_TID_MASK) != platform_libc_tid()) return;
    /* Release: pairs with the acquire in glibc's lock functions. */
    if (atomic_exchange_explicit(&mutex->word, 0, memory_order_release) & FUTEX_WAITERS)
        SYSCALL(SYS_futex, &mutex->word, FUTEX_WAKE, INT_MAX);
}

HOT_INLINE int try_lock(void *mutex, Access access) {
    (void)access;
    int result = REAL(pthread_mutex_trylock)(mutex);
    if (unlikely(result == ENOTRECOVERABLE)) let_go_of_unrecoverable(mutex);
    return result;
}

static int lock(void *mutex, Access access, const Deadline *deadline) {
    (void)access;
    if (!deadline) return REAL(pthread_mutex_lock)(mutex);
    return REAL_UNTIL(pthread_mutex_timedlock, pthread_mutex_clocklock, mutex, deadline);
}

static int unlock(void *mutex) {
    return REAL(pthread_mutex_unlock)(mutex);
}

HOT_INLINE unsigned traits(const void *mutex) {
    int32_t kind = load_relaxed(((const Lock *)mutex)->kind);
    unsigned found = kind & KIND_EXPLICIT ? TRAIT_EXPLICIT_NORMAL : 0;
    if ((kind & KIND_TYPE) == KIND_RECURSIVE) found |= TRAIT_RECURSIVE | TRAIT_CHECKS_UNLOCK;
    if ((kind & KIND_TYPE) == KIND_ERRORCHECK) found |= TRAIT_REFUSES_RELOCK | TRAIT_CHECKS_UNLOCK;
    if (kind & KIND_ROBUST) found |= TRAIT_ROBUST | TRAIT_CHECKS_UNLOCK;
    if (kind & KIND_INHERITS) found |= TRAIT_BOOSTS | TRAIT_CHECKS_UNLOCK;
    if ((found & TRAIT_RECURSIVE) && load_relaxed(((const Lock *)mutex)->count) > 1)
        found |= TRAIT_RELOCKED;
    return found;
}

/* The kernel's word comes first: glibc puts no id in `owner` while a mutex is inconsistent. */
static int32_t owner(const void *object) {
    const Lock *mutex = object;
    if (!(load_relaxed(mutex->kind) & (KIND_ROBUST | KIND_INHERITS)))
        return load_relaxed(mutex->owner);
    return (int32_t)(load_relaxed(mutex->word) & FUTEX_TID_MASK);
}

const TrackedOps glibc_mutex_ops = {true, try_lock, lock, unlock, traits, owner, NULL};

int glibc_mutex_acquire(Lock *mutex, const EntryPoint *entry, Site site) {
    Thread *self = local.self;
    int result = EBUSY;
    if (likely(self && entry_route_by_kind(mutex) == ROUTE_TRACKED &&
               hooks_bits_to_take(self, site) && tracked_holds_has_room(&self->tracked_holds)))
        result = try_lock(mutex, ACCESS_MUTEX);
    if (unlikely(result == EBUSY)) return entry_acquire(mutex, entry, NULL, site);
    if (unlikely(!result_has_lock(result))) return result;
    TrackedHold *hold = tracked_holds_push(&self->tracked_holds, mutex, ACCESS_MUTEX, 0, site);
    if (likely(hold)) tracked_hold_describe(hold, traits(mutex), false);
    return result;
}

int glibc_mutex_release(Lock *mutex, const EntryPoint *entry, Site site) {
    Thread *self = local.self;
    if (likely(self && entry_route_by_kind(mutex) == ROUTE_TRACKED &&
               load_relaxed(self->fast_bits) && tracked_holds_pop(&self->tracked_holds, mutex)))
        return unlock(mutex);
    return entry_release(mutex, entry, site);
}

/* glibc counts a condition waiter as a user of its mutex, so that destroying that gives EBUSY. It
 * changes the count only under the mutex, and so must we. */
static bool is_holder(const Lock *mutex) {
    return load_relaxed(mutex->owner) ==
           (local.self ? load_relaxed(local.self->tid) : platform_tid());
}

static void count_waiter(Lock *mutex, uint32_t change) {
    store_relaxed(mutex->cond_waiters, load_relaxed(mutex->cond_waiters) + change);
}

static int forwarded_unlock(void *mutex, Site site) {
    (void)site;
    if (is_holder(mutex)) count_waiter(mutex, 1);
    return unlock(mutex);
}

/* More than the holder's own 1 shows that the unlock had counted a waiter. */
static int uncount_waiter(Lock *mutex, int result) {
    if (result_has_lock(result) && load_relaxed(mutex->cond_waiters) > 1)
        count_waiter(mutex, UINT32_MAX);
    return result;
}

static int forwarded_lock(void *mutex, Site site) {
    (void)site;
    return uncount_waiter(mutex, lock(mutex, ACCESS_MUTEX, NULL));
}

static int tracked_unlock(void *mutex, Site site) {
    (void)site;
    if (is_holder(mutex) || tracked_is_borrowed(mutex)) count_waiter(mutex, 1);
    return tracked_release((LockRef){mutex, &glibc_mutex_ops}, true);
}

static int tracked_lock(void *mutex, Site site) {
    return uncount_waiter(
        mutex, tracked_acquire(&(Request){.lock = {mutex, &glibc_mutex_ops}, .site = site}));
}

const MutexOps tracked_wait_ops = {tracked_unlock, tracked_lock};
const MutexOps forwarded_wait_ops = {forwarded_unlock, forwarded_lock};
