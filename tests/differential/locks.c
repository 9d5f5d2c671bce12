#include "locks.h"

#include "delays.h"

enum { TYPE_BITS = 0xff, MARKED_ERRNO = 4321 };

/* Ordinary mutexes come often, since they are the ones that the library replaces. Priority-ceiling
 * ones are missing: they need real-time privileges. */
static const Sort sorts[] = {
    {FAMILY_POSIX, 0, false},
    {FAMILY_POSIX, 0, false},
    {FAMILY_POSIX, 0, false},
    {FAMILY_POSIX, 0, false},
    {FAMILY_POSIX, PTHREAD_MUTEX_ADAPTIVE_NP, false},
    {FAMILY_POSIX, PTHREAD_MUTEX_RECURSIVE, false},
    {FAMILY_POSIX, PTHREAD_MUTEX_RECURSIVE, false},
    {FAMILY_POSIX, PTHREAD_MUTEX_ERRORCHECK, false},
    {FAMILY_POSIX, AS_ROBUST, false},
    {FAMILY_POSIX, AS_ROBUST | PTHREAD_MUTEX_RECURSIVE, false},
    {FAMILY_POSIX, AS_INHERITING, false},
    {FAMILY_POSIX, AS_INHERITING | PTHREAD_MUTEX_ERRORCHECK, false},
    {FAMILY_POSIX, AS_SHARED, false},
    {FAMILY_C11, mtx_timed, false},
    {FAMILY_C11, mtx_timed | mtx_recursive, false},
    {FAMILY_RWLOCK, PTHREAD_RWLOCK_PREFER_READER_NP, false},
    {FAMILY_RWLOCK, PTHREAD_RWLOCK_PREFER_READER_NP, false},
    {FAMILY_RWLOCK, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP, false},
    {FAMILY_RWLOCK, PTHREAD_RWLOCK_PREFER_READER_NP, true},
};

const Sort *choose_sort(Random *random, bool (*filter)(const Sort *)) {
    for (;;) {
        const Sort *sort = &RANDOM_ITEM(random, sorts);
        if (!filter || filter(sort)) return sort;
    }
}

bool is_mutex(const Sort *sort) {
    return sort->family != FAMILY_RWLOCK;
}

bool is_posix_mutex(const Sort *sort) {
    return sort->family == FAMILY_POSIX;
}

bool is_recursive(const Sort *sort) {
    if (sort->family == FAMILY_C11) return sort->type & mtx_recursive;
    return is_posix_mutex(sort) && (sort->type & TYPE_BITS) == PTHREAD_MUTEX_RECURSIVE;
}

bool is_error_checking(const Sort *sort) {
    return is_posix_mutex(sort) && (sort->type & TYPE_BITS) == PTHREAD_MUTEX_ERRORCHECK;
}

bool is_ordinary(const Sort *sort) {
    return is_posix_mutex(sort) && !(sort->type & ~TYPE_BITS);
}

bool is_not_robust(const Sort *sort) {
    return !is_posix_mutex(sort) || !(sort->type & AS_ROBUST);
}

static void make_rwlock(pthread_rwlock_t *rwlock, const Sort *sort) {
    pthread_rwlockattr_t attributes;
    pthread_rwlockattr_init(&attributes);
    pthread_rwlockattr_setkind_np(&attributes, sort->type);
    pthread_rwlockattr_setpshared(&attributes, sort->shared_rwlock);
    EXPECT(pthread_rwlock_init(rwlock, &attributes) == 0);
}

void lock_make(TestLock *lock, const Sort *sort) {
    lock->sort = sort;
    lock->total = 0;
    lock->readers = 0;
    lock->writers = 0;
    if (sort->family == FAMILY_POSIX) mutex_make(&lock->mutex, sort->type);
    if (sort->family == FAMILY_C11) EXPECT(mtx_init(&lock->c11, sort->type) == thrd_success);
    if (sort->family == FAMILY_RWLOCK) make_rwlock(&lock->rwlock, sort);
}

void lock_remake(TestLock *lock, const Sort *sort, Random *random) {
    TestLock fresh;
    bool assigns = one_in(random, 2);
    lock_make(assigns ? &fresh : lock, sort);
    if (assigns) memcpy(lock, &fresh, sizeof fresh);
}

static int attempt_mutex(pthread_mutex_t *mutex, Manner manner, const struct timespec *until) {
    if (manner == MANNER_WAIT) return pthread_mutex_lock(mutex);
    if (manner == MANNER_TRY) return pthread_mutex_trylock(mutex);
    if (manner == MANNER_TIMED) return pthread_mutex_timedlock(mutex, until);
    return pthread_mutex_clocklock(mutex, CLOCK_MONOTONIC, until);
}

static int errno_of(int status) {
    return status == thrd_success    ? 0
           : status == thrd_busy     ? EBUSY
           : status == thrd_timedout ? ETIMEDOUT
                                     : EINVAL;
}

static int attempt_c11(mtx_t *mutex, Manner manner, const struct timespec *until) {
    if (manner == MANNER_WAIT) return errno_of(mtx_lock(mutex));
    return errno_of(manner == MANNER_TIMED ? mtx_timedlock(mutex, until) : mtx_trylock(mutex));
}

static int attempt_read(pthread_rwlock_t *rwlock, Manner manner, const struct timespec *until) {
    if (manner == MANNER_WAIT) return pthread_rwlock_rdlock(rwlock);
    if (manner == MANNER_TRY) return pthread_rwlock_tryrdlock(rwlock);
    if (manner == MANNER_TIMED) return pthread_rwlock_timedrdlock(rwlock, until);
    return pthread_rwlock_clockrdlock(rwlock, CLOCK_MONOTONIC, until);
}

static int attempt_write(pthread_rwlock_t *rwlock, Manner manner, const struct timespec *until) {
    if (manner == MANNER_WAIT) return pthread_rwlock_wrlock(rwlock);
    if (manner == MANNER_TRY) return pthread_rwlock_trywrlock(rwlock);
    if (manner == MANNER_TIMED) return pthread_rwlock_timedwrlock(rwlock, until);
    return pthread_rwlock_clockwrlock(rwlock, CLOCK_MONOTONIC, until);
}

int lock_attempt(TestLock *lock, bool reads, Manner manner) {
    struct timespec until =
        time_in_ms(manner == MANNER_TIMED ? CLOCK_REALTIME : CLOCK_MONOTONIC, 1);
    errno = MARKED_ERRNO;
    int result = lock->sort->family == FAMILY_POSIX ? attempt_mutex(&lock->mutex, manner, &until)
                 : lock->sort->family == FAMILY_C11 ? attempt_c11(&lock->c11, manner, &until)
                 : reads                            ? attempt_read(&lock->rwlock, manner, &until)
                                                    : attempt_write(&lock->rwlock, manner, &until);
    EXPECT(errno == MARKED_ERRNO);
    return result;
}

int lock_unlock(TestLock *lock) {
    if (lock->sort->family == FAMILY_POSIX) return pthread_mutex_unlock(&lock->mutex);
    if (lock->sort->family == FAMILY_C11) return errno_of(mtx_unlock(&lock->c11));
    return pthread_rwlock_unlock(&lock->rwlock);
}

int lock_destroy(TestLock *lock) {
    if (lock->sort->family == FAMILY_POSIX) return pthread_mutex_destroy(&lock->mutex);
    if (lock->sort->family == FAMILY_RWLOCK) return pthread_rwlock_destroy(&lock->rwlock);
    mtx_destroy(&lock->c11);
    return 0;
}

void lock_enter(TestLock *lock, bool reads) {
    bool shares = reads && !is_mutex(lock->sort);
    if (shares) lock->readers++;
    bool is_alone_inside = shares ? lock->writers == 0 : lock->writers++ == 0 && lock->readers == 0;
    EXPECT(is_alone_inside);
}

void lock_leave(TestLock *lock, bool reads) {
    if (reads && !is_mutex(lock->sort))
        lock->readers--;
    else
        lock->writers--;
}

void lock_take(TestLock *lock, bool reads, Manner manner) {
    for (int result; (result = lock_attempt(lock, reads, manner)) != 0; nap_us(30))
        EXPECT(manner != MANNER_WAIT && (result == EBUSY || result == ETIMEDOUT));
    lock_enter(lock, reads);
}

void lock_release(TestLock *lock, bool reads) {
    lock_leave(lock, reads);
    errno = MARKED_ERRNO;
    EXPECT(lock_unlock(lock) == 0 && errno == MARKED_ERRNO);
}
