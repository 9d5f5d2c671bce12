#include "mutex.h"

#include <errno.h>

#include "real.h"
#include "sync/deepbind.h"

#define SAME_PLACE(ours, theirs) \
    _Static_assert(offsetof(Lock, ours) == offsetof(pthread_mutex_t, __data.theirs), #theirs)
SAME_PLACE(word, __lock);
SAME_PLACE(count, __count);
SAME_PLACE(owner, __owner);
SAME_PLACE(cond_waiters, __nusers);
SAME_PLACE(kind, __kind);
SAME_PLACE(flags, __spins);
_Static_assert(sizeof(Lock) <= sizeof(pthread_mutex_t), "a Lock fits in a mutex");
_Static_assert((int)KIND_RECURSIVE == (int)PTHREAD_MUTEX_RECURSIVE &&
                   (int)KIND_ERRORCHECK == (int)PTHREAD_MUTEX_ERRORCHECK &&
                   (int)KIND_ADAPTIVE == (int)PTHREAD_MUTEX_ADAPTIVE_NP,
               "the static initialisers set these kinds");

/* What glibc has locked, glibc will unlock after the wait, so it must also lock it again. */
Route shim_mutex_route_for_wait(const Call *call) {
    Route route = entry_route_and_report(call->mutex, call);
    return route == ROUTE_INHERIT && deepbind_holds(call->mutex) ? ROUTE_GLIBC : route;
}

static int do_nothing(void *mutex, Site site) {
    (void)mutex;
    (void)site;
    return 0;
}

const MutexOps *shim_mutex_ops_for_wait(Route route) {
    static const MutexOps stub_ops = {do_nothing, do_nothing};
    return route == ROUTE_INHERIT   ? &mutex_wait_ops
           : route == ROUTE_TRACKED ? &tracked_wait_ops
           : route == ROUTE_STUB    ? &stub_ops
                                    : &forwarded_wait_ops;
}

/* From 2.43 on, glibc does not record that the type was set to PTHREAD_MUTEX_NORMAL. */
static bool glibc_records_normal(void) {
    pthread_mutexattr_t unset, normal;
    pthread_mutexattr_init(&unset);
    normal = unset;
    pthread_mutexattr_settype(&normal, PTHREAD_MUTEX_NORMAL);
    return memcmp(unset.__size, normal.__size, sizeof unset) != 0;
}

/* glibc turns the attributes into a kind, so their layout is no concern of ours. */
int shim_mutex_init(Call *call, const pthread_mutexattr_t *attributes) {
    pthread_mutex_t *mutex = (pthread_mutex_t *)call->object;
    call_begin(call);
    if (settings.mode == MODE_INHERIT) {
        tracked_forget(mutex);
        if (unlikely(load_relaxed(hooks_active))) hooks_init(mutex);
        mutex_init((Lock *)mutex, KIND_DEFAULT, 0);
        if (!attributes) return call_end(call, 0);
    }
    int result = REAL(pthread_mutex_init)(mutex, attributes), shared;
    if (result == 0 && settings.mode == MODE_INHERIT && (mutex->__data.__kind & KIND_ROBUST) &&
        pthread_mutexattr_getpshared(attributes, &shared) == 0 && !shared)
        lock_set_flag((Lock *)mutex, FLAG_PRIVATE);
    /* Attributes that ask for nothing else may have asked for that, and then a re-lock must block.
     */
    if (result == 0 && settings.mode == MODE_INHERIT && mutex->__data.__kind == KIND_DEFAULT &&
        !glibc_records_normal())
        mutex->__data.__kind = KIND_EXPLICIT;
    return call_end(call, result);
}

int shim_mutex_destroy(Call *call) {
    pthread_mutex_t *mutex = (pthread_mutex_t *)call->object;
    call_begin(call);
    Route route = entry_route((Lock *)mutex);
    if (route == ROUTE_INHERIT) return call_end(call, mutex_destroy((Lock *)mutex, call->site));
    int result = route == ROUTE_STUB ? 0 : REAL(pthread_mutex_destroy)(mutex);
    if (result == 0 && route == ROUTE_TRACKED) tracked_forget(mutex);
    return call_end(call, result);
}

/* Out of line, so that the usual cases need no stack frame. */
static NOINLINE int init_in_full(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes,
                                 Site site) {
    return shim_mutex_init(
        &(Call){.name = "pthread_mutex_init", .op = OP_INIT, .object = mutex, .site = site},
        attributes);
}

static NOINLINE int destroy_in_full(pthread_mutex_t *mutex, Site site) {
    return shim_mutex_destroy(
        &(Call){.name = "pthread_mutex_destroy", .op = OP_DESTROY, .object = mutex, .site = site});
}

EXPORT int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes) {
    const Thread *self = local.self;
    bool holds = self && thread_may_hold_locks(self);
    if (unlikely(attributes || holds || !load_relaxed(hooks_idle)))
        return init_in_full(mutex, attributes, CALL_SITE());
    mutex_clear((Lock *)mutex, KIND_DEFAULT, 0);
    return 0;
}

EXPORT int pthread_mutex_destroy(pthread_mutex_t *mutex) {
    Lock *lock = (Lock *)mutex;
    if (unlikely(!load_relaxed(hooks_idle) || !lock_is_ordinary(lock) || load_relaxed(lock->word) ||
                 load_relaxed(lock->cond_waiters) || (load_relaxed(lock->flags) & FLAG_HAS_QUEUE)))
        return destroy_in_full(mutex, CALL_SITE());
    store_relaxed(lock->kind, KIND_DESTROYED);
    return 0;
}

EXPORT int pthread_mutex_lock(pthread_mutex_t *mutex) {
    return entry_lock(mutex, SHIM_ENTRY(OP_LOCK));
}

EXPORT int pthread_mutex_trylock(pthread_mutex_t *mutex) {
    return entry_lock(mutex, SHIM_ENTRY(OP_TRYLOCK));
}

EXPORT int pthread_mutex_unlock(pthread_mutex_t *mutex) {
    return entry_unlock(mutex, SHIM_ENTRY(OP_UNLOCK));
}

EXPORT int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *time) {
    return entry_lock_until(mutex, SHIM_ENTRY(OP_TIMEDLOCK), CLOCK_REALTIME, time);
}

EXPORT int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock,
                                   const struct timespec *time) {
    return entry_lock_until(mutex, SHIM_ENTRY(OP_TIMEDLOCK), clock, time);
}

ALIAS(__pthread_mutex_init, pthread_mutex_init);
ALIAS(__pthread_mutex_destroy, pthread_mutex_destroy);
ALIAS(__pthread_mutex_lock, pthread_mutex_lock);
ALIAS(__pthread_mutex_trylock, pthread_mutex_trylock);
ALIAS(__pthread_mutex_unlock, pthread_mutex_unlock);
