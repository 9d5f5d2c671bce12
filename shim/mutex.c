#include "mutex.h"

#include <errno.h>

#include "bypass.h"
#include "glibc_mutex.h"
#include "real.h"
#include "report.h"
#include "watch.h"

#define SAME_PLACE(ours, theirs) \
    _Static_assert(offsetof(Lock, ours) == offsetof(pthread_mutex_t, __data.theirs), #theirs)
SAME_PLACE(word, __lock);
SAME_PLACE(count, __count);
SAME_PLACE(owner, __owner);
SAME_PLACE(cond_waiters, __nusers);
SAME_PLACE(kind, __kind);
SAME_PLACE(marks, __spins);
_Static_assert(sizeof(Lock) <= sizeof(pthread_mutex_t), "a Lock fits in a mutex");
_Static_assert((int)KIND_RECURSIVE == (int)PTHREAD_MUTEX_RECURSIVE &&
                   (int)KIND_ERRORCHECK == (int)PTHREAD_MUTEX_ERRORCHECK &&
                   (int)KIND_ADAPTIVE == (int)PTHREAD_MUTEX_ADAPTIVE_NP,
               "the static initialisers set these kinds");

Route mutex_route(const pthread_mutex_t *mutex) {
    if (settings.mode != MODE_INHERIT) return settings.mode == MODE_STUB ? ROUTE_STUB : ROUTE_GLIBC;
    const Lock *lock = (const Lock *)mutex;
    int32_t kind = peek(lock->kind);
    if (!(kind & ~KIND_ORDINARY)) return ROUTE_INHERIT;
    if (kind & ~(KIND_ORDINARY | KIND_ROBUST | KIND_INHERITS | KIND_CEILING | KIND_SHARED))
        return ROUTE_GLIBC;
    if (!(kind & KIND_SHARED)) return ROUTE_FOLLOWED;
    return (kind & KIND_ROBUST) && (peek(lock->marks) & MARK_PRIVATE) ? ROUTE_FOLLOWED
                                                                      : ROUTE_SHARED;
}

static Route route_and_report(const pthread_mutex_t *mutex, const Call *call) {
    Route route = mutex_route(mutex);
    if (route == ROUTE_SHARED) report_unsupported(UNSUPPORTED_MUTEX, call->name, mutex, call->site);
    if (route == ROUTE_INHERIT && unlikely(word_is_glibcs(peek(((const Lock *)mutex)->word))))
        report_unsupported(UNSUPPORTED_BYPASSED, call->name, mutex, call->site);
    return route;
}

/* What glibc has locked, glibc will unlock after the wait, so it must also lock it again. */
Route mutex_route_for_wait(const Call *call) {
    Route route = route_and_report(call->mutex, call);
    return route == ROUTE_INHERIT && bypass_holds(call->mutex) ? ROUTE_GLIBC : route;
}

bool mutex_is_borrowed(const pthread_mutex_t *mutex) {
    if (!local.self || !peek(local.self->borrowed_count)) return false;
    if (mutex_route(mutex) != ROUTE_INHERIT) return foreign_is_borrowed(mutex);
    return lock_own_flags((const Lock *)mutex) & WORD_BORROWED;
}

static int do_nothing(void *mutex, Site site) {
    (void)mutex;
    (void)site;
    return 0;
}

const MutexOps *mutex_ops_for_wait(Route route) {
    static const MutexOps stub_ops = {do_nothing, do_nothing};
    return route == ROUTE_INHERIT    ? &lock_wait_ops
           : route == ROUTE_FOLLOWED ? &followed_wait_ops
           : route == ROUTE_STUB     ? &stub_ops
                                     : &forwarded_wait_ops;
}

/* glibc turns the attributes into a kind, so their layout is no concern of ours. */
int mutex_init(Call *call, const pthread_mutexattr_t *attributes) {
    pthread_mutex_t *mutex = (pthread_mutex_t *)call->object;
    call_begin(call);
    if (settings.mode == MODE_INHERIT) {
        foreign_forget(mutex);
        lock_init((Lock *)mutex, KIND_DEFAULT, 0);
        if (!attributes) return call_end(call, 0);
    }
    int result = REAL(pthread_mutex_init)(mutex, attributes), shared;
    if (result == 0 && settings.mode == MODE_INHERIT && (mutex->__data.__kind & KIND_ROBUST) &&
        pthread_mutexattr_getpshared(attributes, &shared) == 0 && !shared)
        lock_set_mark((Lock *)mutex, MARK_PRIVATE);
    return call_end(call, result);
}

int mutex_destroy(Call *call) {
    pthread_mutex_t *mutex = (pthread_mutex_t *)call->object;
    call_begin(call);
    Route route = mutex_route(mutex);
    if (route == ROUTE_INHERIT) return call_end(call, lock_destroy((Lock *)mutex, call->site));
    int result = route == ROUTE_STUB ? 0 : REAL(pthread_mutex_destroy)(mutex);
    if (result == 0 && route == ROUTE_FOLLOWED) foreign_forget(mutex);
    return call_end(call, result);
}

static int acquire(pthread_mutex_t *mutex, const Call *call, const Deadline *deadline) {
    Attempt attempt = call->op == OP_TRYLOCK ? ATTEMPT_TRY : ATTEMPT_WAIT;
    switch (route_and_report(mutex, call)) {
    case ROUTE_INHERIT:
        return lock_acquire((Lock *)mutex, attempt, deadline, call->site);
    case ROUTE_FOLLOWED:
        return foreign_acquire((LockRef){mutex, &glibc_mutex_ops}, ACCESS_MUTEX, attempt, deadline,
                               call->site);
    case ROUTE_STUB:
        return 0;
    default:
        return attempt == ATTEMPT_TRY ? glibc_mutex_ops.try_lock(mutex, ACCESS_MUTEX)
                                      : glibc_mutex_ops.lock(mutex, ACCESS_MUTEX, deadline);
    }
}

static bool is_followed_quickly(const pthread_mutex_t *mutex) {
    return local.self && peek(local.self->fast_mark) && mutex_route(mutex) == ROUTE_FOLLOWED;
}

NOINLINE int mutex_acquire(pthread_mutex_t *mutex, const char *name, CallOp op,
                           const Deadline *deadline, Site site) {
    if (watch_take_quick((Lock *)mutex, op == OP_LOCK, site)) return 0;
    if (lock_take_typed((Lock *)mutex, site)) return 0;
    int result;
    if (!deadline && is_followed_quickly(mutex) && followed_take_quick(mutex, site, &result))
        return result;
    Call call = {.name = name, .op = op, .object = mutex, .site = site};
    call_begin(&call);
    result = acquire(mutex, &call, deadline);
    call.borrowed = result == 0 && mutex_is_borrowed(mutex);
    return call_end(&call, result);
}

static int release(pthread_mutex_t *mutex, const Call *call) {
    switch (route_and_report(mutex, call)) {
    case ROUTE_INHERIT:
        return lock_release((Lock *)mutex, call->site);
    case ROUTE_FOLLOWED:
        return foreign_release((LockRef){mutex, &glibc_mutex_ops}, false);
    case ROUTE_STUB:
        return 0;
    default:
        return glibc_mutex_ops.unlock(mutex);
    }
}

NOINLINE int mutex_release(pthread_mutex_t *mutex, const char *name, Site site) {
    if (watch_unlock_quick((Lock *)mutex, site)) return 0;
    if (lock_unlock_typed((Lock *)mutex, site)) return 0;
    int result;
    if (is_followed_quickly(mutex) && followed_unlock_quick(mutex, &result)) return result;
    Call call = {.name = name, .op = OP_UNLOCK, .object = mutex, .site = site};
    call_begin(&call);
    return call_end(&call, release(mutex, &call));
}

EXPORT int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes) {
    return mutex_init(THIS_CALL(OP_INIT, mutex), attributes);
}

EXPORT int pthread_mutex_destroy(pthread_mutex_t *mutex) {
    return mutex_destroy(THIS_CALL(OP_DESTROY, mutex));
}

EXPORT int pthread_mutex_lock(pthread_mutex_t *mutex) {
    if (likely(lock_take_fast((Lock *)mutex, CALL_SITE()))) return 0;
    return mutex_acquire(mutex, __func__, OP_LOCK, NULL, CALL_SITE());
}

EXPORT int pthread_mutex_trylock(pthread_mutex_t *mutex) {
    if (likely(lock_take_fast((Lock *)mutex, CALL_SITE()))) return 0;
    return mutex_acquire(mutex, __func__, OP_TRYLOCK, NULL, CALL_SITE());
}

EXPORT int pthread_mutex_unlock(pthread_mutex_t *mutex) {
    if (likely(lock_unlock_fast((Lock *)mutex))) return 0;
    return mutex_release(mutex, __func__, CALL_SITE());
}

int mutex_acquire_until(pthread_mutex_t *mutex, const char *name, clockid_t clock,
                        const struct timespec *time, Site site) {
    if (!clock_is_supported(clock)) return EINVAL;
    if (lock_take_fast((Lock *)mutex, site)) return 0;
    Deadline deadline;
    return mutex_acquire(mutex, name, OP_TIMEDLOCK, deadline_from(&deadline, clock, time), site);
}

EXPORT int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *time) {
    return mutex_acquire_until(mutex, __func__, CLOCK_REALTIME, time, CALL_SITE());
}

EXPORT int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock,
                                   const struct timespec *time) {
    return mutex_acquire_until(mutex, __func__, clock, time, CALL_SITE());
}

ALIAS(__pthread_mutex_init, pthread_mutex_init);
ALIAS(__pthread_mutex_destroy, pthread_mutex_destroy);
ALIAS(__pthread_mutex_lock, pthread_mutex_lock);
ALIAS(__pthread_mutex_trylock, pthread_mutex_trylock);
ALIAS(__pthread_mutex_unlock, pthread_mutex_unlock);
