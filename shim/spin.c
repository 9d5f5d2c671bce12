/* Spin locks stay glibc's, and only the tools look at them. */
#include <errno.h>

#include "base/settings.h"
#include "real.h"
#include "runtime/process.h"
#include "runtime/slow_path.h"
#include "state/hooks.h"

/* What glibc leaves in a lock. A jump to its functions would cost a tenth of their time, so a call
 * that need not wait does what they would. */
#ifdef __x86_64__
enum { FREE = 1, HELD = 0 };
#else
enum { FREE = 0, HELD = 1 };
#endif

/* No tool watches, and glibc was seen to use those values. Relaxed: nothing is read on the strength
 * of it. */
static _Atomic bool direct;

static int try_lock(void *lock, Access access) {
    (void)access;
    return REAL(pthread_spin_trylock)(lock);
}

static int unlock(void *lock) {
    return REAL(pthread_spin_unlock)(lock);
}

/* All that the tools use. */
static const TrackedOps spin_ops = {.is_mutex = false, .try_lock = try_lock, .unlock = unlock};

static bool knows_glibcs_values(void) {
    pthread_spinlock_t probe;
    return REAL(pthread_spin_init)(&probe, PTHREAD_PROCESS_PRIVATE) == 0 && probe == FREE &&
           REAL(pthread_spin_trylock)(&probe) == 0 && probe == HELD;
}

static bool are_watched(void) {
    process_start();
    if (settings.mode != MODE_INHERIT) return false;
    if (hooks_see_spin_locks()) return true;
    if (!load_relaxed(direct) && knows_glibcs_values()) store_relaxed(direct, true);
    return false;
}

HOT_INLINE bool take(pthread_spinlock_t *lock) {
    int expected = FREE;
    /* Acquire: pairs with the release in pthread_spin_unlock. */
    return atomic_compare_exchange_strong_explicit((volatile _Atomic int *)lock, &expected, HELD,
                                                   memory_order_acquire, memory_order_relaxed);
}

static NOINLINE int acquire(pthread_spinlock_t *lock, Attempt attempt, Site site) {
    if (!are_watched())
        return attempt == ATTEMPT_TRY ? REAL(pthread_spin_trylock)(lock)
                                      : REAL(pthread_spin_lock)(lock);
    Request request = {{(void *)lock, &spin_ops}, ACCESS_SPIN, attempt, NULL, site};
    Thread *self = slow_path_enter();
    int result = hooks_spin(self, SPIN_BEFORE_ACQUIRE, &request, 0);
    if (result == HOOK_PROCEED) result = REAL(pthread_spin_trylock)(lock);
    if (result == EBUSY && attempt == ATTEMPT_WAIT) {
        hooks_spin(self, SPIN_BEFORE_WAIT, &request, 0);
        result = REAL(pthread_spin_lock)(lock);
    }
    hooks_spin(self, SPIN_AFTER_ACQUIRE, &request, result);
    slow_path_leave(self);
    return result;
}

static NOINLINE int release(pthread_spinlock_t *lock, Site site) {
    if (!are_watched()) return REAL(pthread_spin_unlock)(lock);
    Request request = {{(void *)lock, &spin_ops}, ACCESS_SPIN, ATTEMPT_WAIT, NULL, site};
    Thread *self = slow_path_enter();
    hooks_spin(self, SPIN_BEFORE_RELEASE, &request, 0);
    int result = REAL(pthread_spin_unlock)(lock);
    hooks_spin(self, SPIN_AFTER_RELEASE, &request, result);
    slow_path_leave(self);
    return result;
}

EXPORT int pthread_spin_lock(pthread_spinlock_t *lock) {
    if (unlikely(!load_relaxed(direct))) return acquire(lock, ATTEMPT_WAIT, CALL_SITE());
    return likely(take(lock)) ? 0 : REAL(pthread_spin_lock)(lock);
}

EXPORT int pthread_spin_trylock(pthread_spinlock_t *lock) {
    if (unlikely(!load_relaxed(direct))) return acquire(lock, ATTEMPT_TRY, CALL_SITE());
    return take(lock) ? 0 : EBUSY;
}

EXPORT int pthread_spin_unlock(pthread_spinlock_t *lock) {
    if (unlikely(!load_relaxed(direct))) return release(lock, CALL_SITE());
    /* Release: pairs with the acquire in take, and in glibc's functions. */
    atomic_store_explicit((volatile _Atomic int *)lock, FREE, memory_order_release);
    return 0;
}

/* A spin lock has no room for a stamp, but no static initialiser either: each new one comes here.
 */
EXPORT int pthread_spin_init(pthread_spinlock_t *lock, int shared) {
    if (unlikely(load_relaxed(hooks_active))) hooks_forget((const void *)lock);
    return REAL(pthread_spin_init)(lock, shared);
}

EXPORT int pthread_spin_destroy(pthread_spinlock_t *lock) {
    if (unlikely(load_relaxed(hooks_active))) hooks_forget((const void *)lock);
    return REAL(pthread_spin_destroy)(lock);
}
