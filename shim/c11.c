/* <threads.h>, which inside glibc bypasses the pthread symbols. */
#include <errno.h>
#include <threads.h>

#include "condition.h"
#include "lifetime.h"
#include "mutex.h"
#include "real.h"

_Static_assert(sizeof(mtx_t) == sizeof(pthread_mutex_t), "an mtx_t is a pthread mutex");
_Static_assert(sizeof(cnd_t) == sizeof(pthread_cond_t), "a cnd_t is a pthread condition");

static int status_of(int error) {
    switch (error) {
    case 0:
        return thrd_success;
    case EBUSY:
        return thrd_busy;
    case ETIMEDOUT:
        return thrd_timedout;
    case ENOMEM:
        return thrd_nomem;
    default:
        return thrd_error;
    }
}

/* A plain one gets the default type: C11, unlike POSIX, does not require a re-lock to block. */
EXPORT int mtx_init(mtx_t *mutex, int type) {
    bool recursive = type == (mtx_plain | mtx_recursive) || type == (mtx_timed | mtx_recursive);
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    if (recursive) pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
    return status_of(shim_mutex_init(THIS_CALL(OP_INIT, mutex), recursive ? &attributes : NULL));
}

EXPORT void mtx_destroy(mtx_t *mutex) {
    shim_mutex_destroy(THIS_CALL(OP_DESTROY, mutex));
}

EXPORT int mtx_lock(mtx_t *mutex) {
    return status_of(entry_lock(mutex, SHIM_ENTRY(OP_LOCK)));
}

EXPORT int mtx_trylock(mtx_t *mutex) {
    return status_of(entry_lock(mutex, SHIM_ENTRY(OP_TRYLOCK)));
}

EXPORT int mtx_timedlock(mtx_t *restrict mutex, const struct timespec *restrict time) {
    return status_of(entry_lock_until(mutex, SHIM_ENTRY(OP_TIMEDLOCK), CLOCK_REALTIME, time));
}

EXPORT int mtx_unlock(mtx_t *mutex) {
    return status_of(entry_unlock(mutex, SHIM_ENTRY(OP_UNLOCK)));
}

EXPORT int cnd_init(cnd_t *cond) {
    return status_of(condition_init(THIS_CALL(OP_INIT, cond), NULL));
}

EXPORT void cnd_destroy(cnd_t *cond) {
    condition_notify(THIS_CALL(OP_DESTROY, cond));
}

EXPORT int cnd_signal(cnd_t *cond) {
    return status_of(condition_notify(THIS_CALL(OP_SIGNAL, cond)));
}

EXPORT int cnd_broadcast(cnd_t *cond) {
    return status_of(condition_notify(THIS_CALL(OP_BROADCAST, cond)));
}

EXPORT int cnd_wait(cnd_t *cond, mtx_t *mutex) {
    return status_of(condition_wait(THIS_CALL(OP_WAIT, cond), (pthread_mutex_t *)mutex,
                                    CLOCK_OF_CONDITION, NULL));
}

EXPORT int cnd_timedwait(cnd_t *restrict cond, mtx_t *restrict mutex,
                         const struct timespec *restrict time) {
    return status_of(condition_wait(THIS_CALL(OP_WAIT, cond), (pthread_mutex_t *)mutex,
                                    CLOCK_OF_CONDITION, time));
}

EXPORT int thrd_join(thrd_t thread, int *result) {
    void *value = NULL;
    int error = lifetime_join(THIS_CALL(OP_JOIN, (const void *)thread), &value);
    if (result) *result = (int)(uintptr_t)value;
    return status_of(error);
}
