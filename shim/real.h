/* glibc's own functions. */
#pragma once

#include <pthread.h>
#include <semaphore.h>
#include <threads.h>

#include "base/atomics.h"

#define EXPORT __attribute__((visibility("default")))

/* clang-format off */
#define REAL_FUNCTIONS(X) \
    X(pthread_mutex_init) X(pthread_mutex_destroy) X(pthread_mutex_lock) X(pthread_mutex_trylock) \
    X(pthread_mutex_timedlock) X(pthread_mutex_clocklock) X(pthread_mutex_unlock) \
    X(pthread_cond_init) X(pthread_cond_destroy) X(pthread_cond_wait) X(pthread_cond_timedwait) \
    X(pthread_cond_clockwait) X(pthread_cond_signal) X(pthread_cond_broadcast) \
    X(pthread_rwlock_init) X(pthread_rwlock_destroy) X(pthread_rwlock_unlock) \
    X(pthread_rwlock_rdlock) X(pthread_rwlock_tryrdlock) X(pthread_rwlock_clockrdlock) \
    X(pthread_rwlock_wrlock) X(pthread_rwlock_trywrlock) X(pthread_rwlock_clockwrlock) \
    X(pthread_rwlock_timedrdlock) X(pthread_rwlock_timedwrlock) \
    X(pthread_spin_init) X(pthread_spin_destroy) X(pthread_spin_lock) X(pthread_spin_trylock) \
    X(pthread_spin_unlock) \
    X(pthread_create) X(thrd_create) X(pthread_tryjoin_np) X(pthread_clockjoin_np) \
    X(sem_wait) X(sem_trywait) X(sem_timedwait) X(sem_clockwait) X(sem_post) \
    X(pthread_once) X(pthread_barrier_wait) \
    X(pthread_join) X(pthread_cancel) X(fork) X(_Fork) X(_exit)
/* clang-format on */

#define REAL_ID(name) REAL_##name,
typedef enum { REAL_FUNCTIONS(REAL_ID) REAL_COUNT } RealId;

/* Relaxed accesses suffice: every thread that fills a slot stores the same address. */
extern HIDDEN _Atomic(void *) real_functions[REAL_COUNT];

void *real_resolve(RealId id);

HOT_INLINE void *real_function(RealId id) {
    void *function = load_relaxed(real_functions[id]);
    return likely(function) ? function : real_resolve(id);
}

#define REAL(name) ((__typeof__(name) *)real_function(REAL_##name))

/* Calls the older of two timed functions where it will do: race checkers know only that one. */
#define REAL_UNTIL(timed, clocked, lock, deadline) \
    ((deadline)->clock == CLOCK_REALTIME           \
         ? REAL(timed)(lock, &(deadline)->at)      \
         : REAL(clocked)(lock, (deadline)->clock, &(deadline)->at))

/* Exports another name for a function of this file. */
#define ALIAS(name, target) EXPORT __typeof__(target) name ALIAS_OF(target)
#if __has_attribute(copy)
#define ALIAS_OF(target) __attribute__((alias(#target), copy(target)))
#else
#define ALIAS_OF(target) __attribute__((alias(#target)))
#endif
