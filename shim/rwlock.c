/* rwlocks stay glibc's and are never lent; the wait graph follows their holders and their waits. */
#include <errno.h>

#include "api/call.h"
#include "real.h"
#include "state/hooks.h"
#include "sync/tracked.h"
#include "trace/report_call.h"

/* glibc's word has its count of readers above three bits that concern writers. While those are
 * clear, a reader only adds itself or takes itself away, and that is done here without a call. */
enum { READER_SHIFT = 3, ONE_READER = 1 << READER_SHIFT };
#define WRITERS_OR_OVERFLOW (1U << 31 | (ONE_READER - 1))

/* Written once, by the constructor. Until then, or if glibc counts otherwise, it is a writer's bit.
 */
static _Atomic uint32_t needs_glibc = 1;

__attribute__((constructor)) static void check_how_glibc_counts(void) {
    pthread_rwlock_t real = PTHREAD_RWLOCK_INITIALIZER, expected = PTHREAD_RWLOCK_INITIALIZER;
    expected.__data.__readers = ONE_READER;
    REAL(pthread_rwlock_rdlock)(&real);
    store_relaxed(needs_glibc, memcmp(real.__size, expected.__size, sizeof real) != 0);
    REAL(pthread_rwlock_unlock)(&real);
}

HOT_INLINE _Atomic uint32_t *readers_word(pthread_rwlock_t *rwlock) {
    return (_Atomic uint32_t *)&rwlock->__data.__readers;
}

HOT_INLINE _Atomic uint32_t *epoch_word(pthread_rwlock_t *rwlock) {
    return (_Atomic uint32_t *)&rwlock->__data.__pad4;
}

HOT_INLINE bool count_reader(pthread_rwlock_t *rwlock, bool arrives) {
    _Atomic uint32_t *word = readers_word(rwlock);
    for (uint32_t seen = load_relaxed(*word);
         likely(!((seen | load_relaxed(needs_glibc)) & WRITERS_OR_OVERFLOW) && (arrives || seen));)
        /* Acquire and release: pair with those of glibc's writers. */
        if (likely(atomic_compare_exchange_weak_explicit(
                word, &seen, arrives ? seen + ONE_READER : seen - ONE_READER, memory_order_acq_rel,
                memory_order_relaxed)))
            return true;
    return false;
}

HOT_INLINE int try_lock(void *rwlock, Access access) {
    return access == ACCESS_READ ? REAL(pthread_rwlock_tryrdlock)(rwlock)
                                 : REAL(pthread_rwlock_trywrlock)(rwlock);
}

static int lock(void *rwlock, Access access, const Deadline *deadline) {
    if (!deadline)
        return access == ACCESS_READ ? REAL(pthread_rwlock_rdlock)(rwlock)
                                     : REAL(pthread_rwlock_wrlock)(rwlock);
    return access == ACCESS_READ ? REAL_UNTIL(pthread_rwlock_timedrdlock,
                                              pthread_rwlock_clockrdlock, rwlock, deadline)
                                 : REAL_UNTIL(pthread_rwlock_timedwrlock,
                                              pthread_rwlock_clockwrlock, rwlock, deadline);
}

static int unlock(void *rwlock) {
    return REAL(pthread_rwlock_unlock)(rwlock);
}

static unsigned traits(const void *object) {
    const pthread_rwlock_t *rwlock = object;
    bool prefers_writers = rwlock->__data.__flags == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
    return TRAIT_REFUSES_RELOCK | (prefers_writers ? TRAIT_PREFERS_WRITERS : 0);
}

static int32_t owner(const void *object) {
    const pthread_rwlock_t *rwlock = object;
    return load_relaxed(*(const _Atomic int32_t *)&rwlock->__data.__cur_writer);
}

/* Relaxed: a reader publishes what it saw with its wait. */
static NOINLINE uint32_t begin_epoch(_Atomic uint32_t *word) {
    uint32_t seen = 0, epoch = (uint32_t)hash_mix(hash_address(&local), ++local.epochs) | 1;
    return atomic_compare_exchange_strong_explicit(word, &seen, epoch, memory_order_relaxed,
                                                   memory_order_relaxed)
               ? epoch
               : seen;
}

/* glibc does not name readers. But every way of making an rwlock zeroes a word that it does not
 * use, and the first reader fills that in. */
HOT_INLINE uint32_t epoch_of(pthread_rwlock_t *rwlock) {
    _Atomic uint32_t *word = epoch_word(rwlock);
    uint32_t epoch = load_relaxed(*word);
    return likely(epoch) ? epoch : begin_epoch(word);
}

static uint32_t readers_epoch(void *object) {
    pthread_rwlock_t *rwlock = object;
    return load_relaxed(*readers_word(rwlock)) >> READER_SHIFT ? epoch_of(rwlock) : 0;
}

static const TrackedOps rwlock_ops = {false, try_lock, lock, unlock, traits, owner, readers_epoch};

static bool is_tracked(const Call *call) {
    if (settings.mode != MODE_INHERIT) return false;
    if (!((const pthread_rwlock_t *)call->object)->__data.__shared) return true;
    process_check_fork();
    report_unsupported(UNSUPPORTED_RWLOCK, call->name, call->object, call->site);
    return false;
}

static NOINLINE int acquire(pthread_rwlock_t *rwlock, const char *name, Access access,
                            Attempt attempt, const Deadline *deadline, Site site) {
    Call call = {name, access == ACCESS_READ ? OP_READ : OP_WRITE, rwlock, site, NULL, 0, false};
    call_begin(&call);
    if (is_tracked(&call))
        return call_end(&call, tracked_acquire(&(Request){
                                   {rwlock, &rwlock_ops}, access, attempt, deadline, site}));
    return call_end(&call, attempt == ATTEMPT_TRY ? try_lock(rwlock, access)
                                                  : lock(rwlock, access, deadline));
}

static NOINLINE int acquire_from_glibc(pthread_rwlock_t *rwlock, const char *name, Access access,
                                       Attempt attempt, Site site) {
    Thread *self = local.self;
    if (likely(self && hooks_bits_to_take(self, site) && !rwlock->__data.__shared) &&
        tracked_holds_has_room(&self->tracked_holds) && likely(try_lock(rwlock, access) == 0)) {
        tracked_holds_push(&self->tracked_holds, rwlock, access,
                           access == ACCESS_READ ? epoch_of(rwlock) : 0, site);
        return 0;
    }
    return acquire(rwlock, name, access, attempt, NULL, site);
}

HOT_INLINE int acquire_now(pthread_rwlock_t *rwlock, const char *name, Access access,
                           Attempt attempt, Site site) {
    Thread *self = local.self;
    uint32_t epoch = load_relaxed(*epoch_word(rwlock)); /* 0 if it is shared */
    if (access != ACCESS_READ ||
        unlikely(!self || !epoch || !hooks_bits_to_take(self, site) ||
                 !tracked_holds_has_room(&self->tracked_holds) || !count_reader(rwlock, true)))
        return acquire_from_glibc(rwlock, name, access, attempt, site);
    tracked_holds_push(&self->tracked_holds, rwlock, ACCESS_READ, epoch, site);
    return 0;
}

static int acquire_until(pthread_rwlock_t *rwlock, const char *name, Access access, clockid_t clock,
                         const struct timespec *time, Site site) {
    Deadline deadline;
    return acquire(rwlock, name, access, ATTEMPT_WAIT, deadline_from(&deadline, clock, time), site);
}

static NOINLINE int release(pthread_rwlock_t *rwlock, const char *name, Site site) {
    Call call = {.name = name, .op = OP_UNLOCK, .object = rwlock, .site = site};
    call_begin(&call);
    return call_end(&call, is_tracked(&call)
                               ? tracked_release_at((LockRef){rwlock, &rwlock_ops}, false, site)
                               : unlock(rwlock));
}

static NOINLINE int unlock_in_glibc(pthread_rwlock_t *rwlock) {
    return unlock(rwlock);
}

EXPORT int pthread_rwlock_unlock(pthread_rwlock_t *rwlock) {
    Thread *self = local.self;
    if (likely(self && load_relaxed(self->fast_bits) &&
               tracked_holds_pop(&self->tracked_holds, rwlock)))
        return count_reader(rwlock, false) ? 0 : unlock_in_glibc(rwlock);
    return release(rwlock, __func__, CALL_SITE());
}

EXPORT int pthread_rwlock_init(pthread_rwlock_t *rwlock, const pthread_rwlockattr_t *attributes) {
    Call *call = THIS_CALL(OP_INIT, rwlock);
    call_begin(call);
    tracked_forget(rwlock);
    if (unlikely(load_relaxed(hooks_active)) && settings.mode == MODE_INHERIT) hooks_init(rwlock);
    return call_end(call, REAL(pthread_rwlock_init)(rwlock, attributes));
}

EXPORT int pthread_rwlock_destroy(pthread_rwlock_t *rwlock) {
    Call *call = THIS_CALL(OP_DESTROY, rwlock);
    call_begin(call);
    tracked_forget(rwlock);
    return call_end(call, REAL(pthread_rwlock_destroy)(rwlock));
}

EXPORT int pthread_rwlock_rdlock(pthread_rwlock_t *rwlock) {
    return acquire_now(rwlock, __func__, ACCESS_READ, ATTEMPT_WAIT, CALL_SITE());
}

EXPORT int pthread_rwlock_wrlock(pthread_rwlock_t *rwlock) {
    return acquire_now(rwlock, __func__, ACCESS_WRITE, ATTEMPT_WAIT, CALL_SITE());
}

EXPORT int pthread_rwlock_tryrdlock(pthread_rwlock_t *rwlock) {
    return acquire_now(rwlock, __func__, ACCESS_READ, ATTEMPT_TRY, CALL_SITE());
}

EXPORT int pthread_rwlock_trywrlock(pthread_rwlock_t *rwlock) {
    return acquire_now(rwlock, __func__, ACCESS_WRITE, ATTEMPT_TRY, CALL_SITE());
}

EXPORT int pthread_rwlock_timedrdlock(pthread_rwlock_t *rwlock, const struct timespec *time) {
    return acquire_until(rwlock, __func__, ACCESS_READ, CLOCK_REALTIME, time, CALL_SITE());
}

EXPORT int pthread_rwlock_timedwrlock(pthread_rwlock_t *rwlock, const struct timespec *time) {
    return acquire_until(rwlock, __func__, ACCESS_WRITE, CLOCK_REALTIME, time, CALL_SITE());
}

EXPORT int pthread_rwlock_clockrdlock(pthread_rwlock_t *rwlock, clockid_t clock,
                                      const struct timespec *time) {
    return acquire_until(rwlock, __func__, ACCESS_READ, clock, time, CALL_SITE());
}

EXPORT int pthread_rwlock_clockwrlock(pthread_rwlock_t *rwlock, clockid_t clock,
                                      const struct timespec *time) {
    return acquire_until(rwlock, __func__, ACCESS_WRITE, clock, time, CALL_SITE());
}

ALIAS(__pthread_rwlock_init, pthread_rwlock_init);
ALIAS(__pthread_rwlock_destroy, pthread_rwlock_destroy);
ALIAS(__pthread_rwlock_rdlock, pthread_rwlock_rdlock);
ALIAS(__pthread_rwlock_wrlock, pthread_rwlock_wrlock);
ALIAS(__pthread_rwlock_tryrdlock, pthread_rwlock_tryrdlock);
ALIAS(__pthread_rwlock_trywrlock, pthread_rwlock_trywrlock);
ALIAS(__pthread_rwlock_unlock, pthread_rwlock_unlock);
