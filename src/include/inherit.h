/* Inheritance locks: mutexes that lend themselves out where waiting would deadlock.
 *
 * Functions that return int return 0 or an errno value, and leave errno alone. Mutexes and
 * conditions are private to a process. Link with `pkg-config --libs inherit-core`. */
#ifndef INHERIT_H
#define INHERIT_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

/* noplt saves callers a jump. */
#if defined(__GNUC__) && !defined(__clang__)
#define INHERIT_API __attribute__((visibility("default"), noplt))
#else
#define INHERIT_API __attribute__((visibility("default")))
#endif

/* Flags for inherit_mutex_init: one type, optionally with INHERIT_MUTEX_PRIORITY. */
enum {
    INHERIT_MUTEX_DEFAULT = 0,    /* a re-lock waits, and any thread may unlock */
    INHERIT_MUTEX_RECURSIVE = 1,  /* a re-lock counts; only the holder may unlock */
    INHERIT_MUTEX_ERRORCHECK = 2, /* a re-lock fails; only the holder may unlock */
    INHERIT_MUTEX_PRIORITY = 16   /* waiters pass their scheduling priority to the root */
};

/* The members of both types are private. All-zero bytes are a valid default object. */
typedef struct {
    uint32_t private_state[4];
    int32_t private_type;
    uint32_t private_marks;
    uint64_t private_hold[2];
} inherit_mutex_t;

typedef struct {
    uint64_t private_state[3];
} inherit_cond_t;

/* clang-format off */
#define INHERIT_MUTEX_INITIALIZER {{0, 0, 0, 0}, INHERIT_MUTEX_DEFAULT, 0, {0, 0}}
#define INHERIT_RECURSIVE_MUTEX_INITIALIZER {{0, 0, 0, 0}, INHERIT_MUTEX_RECURSIVE, 0, {0, 0}}
#define INHERIT_ERRORCHECK_MUTEX_INITIALIZER {{0, 0, 0, 0}, INHERIT_MUTEX_ERRORCHECK, 0, {0, 0}}
#define INHERIT_COND_INITIALIZER {{0, 0, 0}}
/* clang-format on */

/* EINVAL: unknown flags. */
INHERIT_API int inherit_mutex_init(inherit_mutex_t *mutex, unsigned flags);

/* Optional: an idle mutex owns no memory. EBUSY: it is held, or a condition wait is using it. */
INHERIT_API int inherit_mutex_destroy(inherit_mutex_t *mutex);

/* Takes the mutex, or borrows it if waiting would deadlock. While it waits, the mutexes that the
 * caller holds may be lent. EDEADLK: error-checking re-lock. EAGAIN: recursion count overflow. */
INHERIT_API int inherit_mutex_lock(inherit_mutex_t *mutex);

/* Never waits and never borrows. EBUSY: the mutex is held. */
INHERIT_API int inherit_mutex_trylock(inherit_mutex_t *mutex);

/* Waits until `deadline` on CLOCK_REALTIME or CLOCK_MONOTONIC, and neither borrows nor lends.
 * ETIMEDOUT; EINVAL: another clock, or it had to wait and tv_nsec is out of range. */
INHERIT_API int inherit_mutex_timedlock(inherit_mutex_t *mutex, clockid_t clock,
                                        const struct timespec *deadline);

/* Releases the mutex, or ends its loan; in any order. EPERM: the mutex is recursive or
 * error-checking and the caller does not hold it. */
INHERIT_API int inherit_mutex_unlock(inherit_mutex_t *mutex);

/* Whether the caller holds the mutex on loan: its data may show the lender's half-done update. */
INHERIT_API bool inherit_mutex_is_borrowed(const inherit_mutex_t *mutex);

/* Whether the caller holds the mutex and has lent it since taking it: its data may have changed. */
INHERIT_API bool inherit_mutex_was_lent(const inherit_mutex_t *mutex);

/* How many loans the calling thread has made. If the count differs across a call that can wait,
 * some lock that the thread holds was lent meanwhile. */
INHERIT_API uint64_t inherit_lend_count(void);

INHERIT_API int inherit_cond_init(inherit_cond_t *cond);

/* Returns once no thread uses the condition; it may follow a broadcast directly. */
INHERIT_API int inherit_cond_destroy(inherit_cond_t *cond);

/* Unlocks the mutex, sleeps until signalled and locks it again, which may borrow it. A cancellation
 * point. Fails as inherit_mutex_unlock does. */
INHERIT_API int inherit_cond_wait(inherit_cond_t *cond, inherit_mutex_t *mutex);

/* The same, until `deadline`. ETIMEDOUT, with the mutex held; EINVAL: a bad clock or tv_nsec. */
INHERIT_API int inherit_cond_timedwait(inherit_cond_t *cond, inherit_mutex_t *mutex,
                                       clockid_t clock, const struct timespec *deadline);

/* Wake the longest waiter, or all of them. */
INHERIT_API int inherit_cond_signal(inherit_cond_t *cond);
INHERIT_API int inherit_cond_broadcast(inherit_cond_t *cond);

/* Bracket one access to `object`, which a recording then orders like a lock call. They do nothing
 * unless a schedule is being recorded or replayed. A step must not wait for another thread; one
 * inside another is part of the outer. */
INHERIT_API void inherit_step_begin(const volatile void *object);
INHERIT_API void inherit_step_end(const volatile void *object);

#ifdef __cplusplus
}
#endif
#endif
