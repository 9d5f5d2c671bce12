#include "api/entry.h"

#include "runtime/slow_path.h"
#include "sync/tracked.h"
#include "tools/hold_stacks/hold_stacks.h"
#include "trace/report_call.h"

Route entry_route(const Lock *lock) {
    if (settings.mode != MODE_INHERIT) return settings.mode == MODE_STUB ? ROUTE_STUB : ROUTE_GLIBC;
    return entry_route_by_kind(lock);
}

Route entry_route_and_report(const Lock *lock, const Call *call) {
    Route route = entry_route(lock);
    if (route == ROUTE_SHARED) slow_path_leave(slow_path_enter()); /* for a record to count in */
    if (route == ROUTE_SHARED) report_unsupported(UNSUPPORTED_MUTEX, call->name, lock, call->site);
    if (route == ROUTE_INHERIT && unlikely(word_is_glibcs(load_relaxed(lock->word))))
        report_unsupported(UNSUPPORTED_BYPASSED, call->name, lock, call->site);
    return route;
}

bool entry_is_borrowed(const Lock *lock) {
    if (!local.self || !load_relaxed(local.self->borrowed_count)) return false;
    return lock_is_ordinary(lock) ? mutex_own_bits(lock) & WORD_BORROWED
                                  : tracked_is_borrowed(lock);
}

static Route route_of(Lock *lock, const EntryPoint *entry, const Call *call) {
    if (entry->glibc) return entry_route_and_report(lock, call);
    if (!lock_is_ordinary(lock)) return ROUTE_GLIBC;
    if (!(load_relaxed(lock->flags) & FLAG_API)) lock_set_flag(lock, FLAG_API);
    return ROUTE_INHERIT;
}

static int acquire(Request *request, Route route, const TrackedOps *glibc) {
    void *lock = request->lock.object;
    if (route == ROUTE_INHERIT) return mutex_acquire(request);
    if (route == ROUTE_STUB) return 0;
    if (!glibc) return EINVAL;
    request->lock.ops = glibc;
    if (route == ROUTE_TRACKED) return tracked_acquire(request);
    return request->attempt == ATTEMPT_TRY ? glibc->try_lock(lock, ACCESS_MUTEX)
                                           : glibc->lock(lock, ACCESS_MUTEX, request->deadline);
}

/* A tool sees every call, but nothing else keeps this one off the fast path. */
HOT_INLINE bool is_only_watched(const Lock *lock, const EntryPoint *entry) {
    return local.self && load_relaxed(local.self->tool_bits) && entry->glibc &&
           lock_is_default(lock) && !word_is_glibcs(load_relaxed(lock->word));
}

static Request request_of(Lock *lock, const EntryPoint *entry, const Deadline *deadline,
                          Site site) {
    Attempt attempt = entry->op == OP_TRYLOCK ? ATTEMPT_TRY : ATTEMPT_WAIT;
    return (Request){{lock, NULL}, ACCESS_MUTEX, attempt, deadline, site};
}

static NOINLINE int acquire_any(Lock *lock, const EntryPoint *entry, const Deadline *deadline,
                                Site site) {
    if (deadline && mutex_take_typed(lock, site) == TAKE_DONE) return 0;
    Call call = {.name = entry->name, .op = entry->op, .object = lock, .site = site};
    Request request = request_of(lock, entry, deadline, site);
    call_begin(&call);
    int result = acquire(&request, route_of(lock, entry, &call), entry->glibc);
    call.borrowed = result == 0 && entry_is_borrowed(lock);
    return call_end(&call, result);
}

static NOINLINE int acquire_watched(Lock *lock, const EntryPoint *entry, const Deadline *deadline,
                                    Site site) {
    Request request = request_of(lock, entry, deadline, site);
    return mutex_acquire(&request);
}

int entry_acquire(Lock *lock, const EntryPoint *entry, const Deadline *deadline, Site site) {
    if (unlikely(settings.hold_stacks) && hold_stacks_take(lock, site)) return 0;
    return is_only_watched(lock, entry) ? acquire_watched(lock, entry, deadline, site)
                                        : acquire_any(lock, entry, deadline, site);
}

static int release(Lock *lock, Route route, const TrackedOps *glibc, Site site) {
    if (route == ROUTE_INHERIT) return mutex_release(lock, site);
    if (route == ROUTE_STUB) return 0;
    if (!glibc) return EINVAL;
    return route == ROUTE_TRACKED ? tracked_release_at((LockRef){lock, glibc}, false, site)
                                  : glibc->unlock(lock);
}

static NOINLINE int release_any(Lock *lock, const EntryPoint *entry, Site site) {
    if (mutex_unlock_anywhere(lock, site)) return 0;
    Call call = {.name = entry->name, .op = OP_UNLOCK, .object = lock, .site = site};
    call_begin(&call);
    return call_end(&call, release(lock, route_of(lock, entry, &call), entry->glibc, site));
}

int entry_release(Lock *lock, const EntryPoint *entry, Site site) {
    if (!is_only_watched(lock, entry)) return release_any(lock, entry, site);
    if (!load_relaxed(hooks_watch_releases) &&
        mutex_unlock_newest(lock, local.self, &local.self->tool_bits))
        return 0;
    return mutex_release(lock, site);
}
