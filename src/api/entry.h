/* The one way from a public mutex function, the API's or the shim's, to the lock that serves it. */
#pragma once

#include "api/call.h"
#include "sync/mutex.h"

/* A public function. */
typedef struct {
    const char *name;
    CallOp op;
    const TrackedOps *glibc; /* NULL in the API, which has only inheritance locks */
} EntryPoint;

#define THIS_ENTRY(op, glibc)                                  \
    __extension__({                                            \
        static const EntryPoint entry = {__func__, op, glibc}; \
        &entry;                                                \
    })

typedef enum {
    ROUTE_INHERIT, /* an inheritance lock */
    ROUTE_TRACKED, /* glibc's, with its waits tracked */
    ROUTE_SHARED,  /* glibc's, and unsupported */
    ROUTE_GLIBC,   /* glibc's: tunnel mode, or an invalid mutex that it will refuse */
    ROUTE_STUB,
} Route;

/* Of a pthread mutex, once the library has started. The second also reports what is unsupported. */
Route entry_route(const Lock *lock);
Route entry_route_and_report(const Lock *lock, const Call *call);
bool entry_is_borrowed(const Lock *lock);

/* For when the fast path has declined. Arguments are in registers so that it needs no frame. */
int entry_acquire(Lock *lock, const EntryPoint *entry, const Deadline *deadline, Site site);
int entry_release(Lock *lock, const EntryPoint *entry, Site site);

/* The whole of a public function, into which they are inlined; so the call site is its caller. */
HOT_INLINE int entry_lock(void *lock, const EntryPoint *entry) {
    if (likely(mutex_take_fast(lock, CALL_SITE()))) return 0;
    return entry_acquire(lock, entry, NULL, CALL_SITE());
}

HOT_INLINE int entry_lock_until(void *lock, const EntryPoint *entry, clockid_t clock,
                                const struct timespec *time) {
    if (!clock_is_supported(clock)) return EINVAL;
    if (mutex_take_fast(lock, CALL_SITE())) return 0;
    Deadline deadline;
    return entry_acquire(lock, entry, deadline_from(&deadline, clock, time), CALL_SITE());
}

HOT_INLINE int entry_unlock(void *lock, const EntryPoint *entry) {
    return likely(mutex_unlock_fast(lock)) ? 0 : entry_release(lock, entry, CALL_SITE());
}
