/* The one way from a public mutex function, the API's or the shim's, to the lock that serves it. */
#pragma once

#include "api/call.h"
#include "sync/mutex.h"
#include "sync/shared_fast.h"

typedef struct EntryPoint EntryPoint;

typedef int EntryCall(Lock *lock, const EntryPoint *entry, Site site);

/* A public function. The pointers are NULL in the API, which has only inheritance locks. */
struct EntryPoint {
    const char *name;
    CallOp op;
    const TrackedOps *glibc;
    EntryCall *tracked;       /* goes on with an untimed call on a mutex that is not ordinary */
    _Atomic(void *) *forward; /* glibc's own function, for a process-shared mutex; or NULL */
};

#define THIS_ENTRY(...)                                          \
    __extension__({                                              \
        static const EntryPoint entry = {__func__, __VA_ARGS__}; \
        &entry;                                                  \
    })

typedef enum {
    ROUTE_INHERIT, /* an inheritance lock */
    ROUTE_TRACKED, /* glibc's, with its waits tracked */
    ROUTE_SHARED,  /* glibc's, and unsupported */
    ROUTE_GLIBC,   /* glibc's: tunnel mode, or an invalid mutex that it will refuse */
    ROUTE_STUB,
} Route;

/* Of a pthread mutex, in inherit mode. */
HOT_INLINE Route entry_route_by_kind(const Lock *lock) {
    int32_t kind = load_relaxed(lock->kind);
    if (!(kind & ~KIND_ORDINARY)) return ROUTE_INHERIT;
    if (kind & ~(KIND_ORDINARY | KIND_ROBUST | KIND_INHERITS | KIND_CEILING | KIND_SHARED))
        return ROUTE_GLIBC;
    if (!(kind & KIND_SHARED)) return ROUTE_TRACKED;
    return (kind & KIND_ROBUST) && (load_relaxed(lock->flags) & FLAG_PRIVATE) ? ROUTE_TRACKED
                                                                              : ROUTE_SHARED;
}

/* In any mode, once the library has started. The second also reports what is unsupported. */
Route entry_route(const Lock *lock);
Route entry_route_and_report(const Lock *lock, const Call *call);
bool entry_is_borrowed(const Lock *lock);

/* For when the fast path has declined. Arguments are in registers so that it needs no frame. */
int entry_release(Lock *lock, const EntryPoint *entry, Site site);
int entry_acquire(Lock *lock, const EntryPoint *entry, const Deadline *deadline, Site site);

typedef int Forward(void *lock);

/* Counts a call on a process-shared mutex, if it needs no more than that and glibc's function. */
HOT_INLINE Forward *count_forwarded(const Lock *lock, const EntryPoint *entry, Site site) {
    const int32_t others = KIND_ORDINARY | KIND_INHERITS | KIND_CEILING | KIND_ROBUST;
    if (!entry->forward || (load_relaxed(lock->kind) & ~others) != KIND_SHARED) return NULL;
    Thread *self = local.self;
    if (unlikely(!self || (load_relaxed(lock->flags) & FLAG_PRIVATE))) return NULL;
    _Atomic uint64_t *count = repeat_find(&self->repeats, REPEAT_FORWARDED, site);
    Forward *forward = (Forward *)load_relaxed(*entry->forward);
    if (unlikely(!count || !forward)) return NULL;
    repeat_add(count);
    return forward;
}

/* The whole of a public function, into which they are inlined; so the call site is its caller. */
HOT_INLINE int entry_lock(void *lock, const EntryPoint *entry) {
    if (entry->op == OP_TRYLOCK && mutex_refuses_fast(lock)) return EBUSY;
    Take take = mutex_take_fast(lock, CALL_SITE());
    if (unlikely(take == TAKE_DECLINED)) {
        if (entry->forward && shared_take_fast(lock, CALL_SITE())) return 0;
        Forward *forward = count_forwarded(lock, entry, CALL_SITE());
        if (forward) return forward(lock);
        take = mutex_take_typed(lock, CALL_SITE());
    }
    if (likely(take == TAKE_DONE)) return 0;
    /* The API goes the long way, which sets FLAG_API. */
    if (take == TAKE_BUSY && entry->op == OP_LOCK && entry->glibc)
        return mutex_await(lock, CALL_SITE());
    if (entry->tracked && !lock_is_ordinary(lock)) return entry->tracked(lock, entry, CALL_SITE());
    return entry_acquire(lock, entry, NULL, CALL_SITE());
}

HOT_INLINE int entry_lock_until(void *lock, const EntryPoint *entry, clockid_t clock,
                                const struct timespec *time) {
    if (!clock_is_supported(clock)) return EINVAL;
    if (mutex_take_fast(lock, CALL_SITE()) == TAKE_DONE) return 0;
    Deadline deadline;
    return entry_acquire(lock, entry, deadline_from(&deadline, clock, time), CALL_SITE());
}

HOT_INLINE int entry_unlock(void *lock, const EntryPoint *entry) {
    if (likely(mutex_unlock_fast(lock))) return 0;
    if (!lock_is_default(lock)) {
        if (entry->forward && shared_unlock_fast(lock, CALL_SITE())) return 0;
        if (mutex_unlock_typed(lock)) return 0;
        Forward *forward = count_forwarded(lock, entry, CALL_SITE());
        if (forward) return forward(lock);
    }
    if (mutex_unlock_second(lock, CALL_SITE())) return 0;
    if (entry->tracked && !lock_is_ordinary(lock)) return entry->tracked(lock, entry, CALL_SITE());
    return entry_release(lock, entry, CALL_SITE());
}
