#include "condition.h"

#include <errno.h>

#include "mutex.h"
#include "real.h"
#include "sync/act.h"
#include "trace/report_call.h"

/* We use only the bytes of a Cond and keep the rest zero. glibc's flag for a process-shared
 * condition lies in that rest in every layout so far, which is all that we know of them. */
_Static_assert(offsetof(pthread_cond_t, __data.__wrefs) >= sizeof(Cond), "the flag is outside");
_Static_assert(sizeof(pthread_cond_t) == sizeof(Cond) + 3 * sizeof(uint64_t),
               "is_glibcs reads all");

enum { BRIDGES = 16 };

/* glibc's wait can only unlock a glibc mutex. With one of ours, it waits on a bridge in its place,
 * and signallers pass through the bridge so that they cannot slip between the two unlocks. */
typedef struct {
    pthread_mutex_t mutex;
    Guard reset_guard;
    _Atomic uint32_t generation; /* 1 + the fork generation in which it was last waited on */
} Bridge;

static Bridge bridges[BRIDGES];

typedef struct {
    Bridge *bridge;
    pthread_mutex_t *mutex;
    const MutexOps *ops;
    Site site;
    int relocked;
} Crossing;

HOT_INLINE bool has_glibcs_bytes(const pthread_cond_t *cond) {
    typedef _Atomic uint64_t __attribute__((may_alias)) Word;
    const Word *rest = (const Word *)((const Cond *)cond + 1);
    return load_relaxed(rest[0]) | load_relaxed(rest[1]) | load_relaxed(rest[2]);
}

static bool is_glibcs(const pthread_cond_t *cond) {
    return settings.mode == MODE_TUNNEL || has_glibcs_bytes(cond);
}

static Bridge *bridge_of(const pthread_cond_t *cond) {
    return &bridges[hash_address(cond) % BRIDGES];
}

static bool is_in_use(const Bridge *bridge) {
    /* Acquire: pairs with the release in take_bridge. */
    return atomic_load_explicit(&bridge->generation, memory_order_acquire) == fork_generation + 1;
}

static Bridge *take_bridge(const pthread_cond_t *cond) {
    Bridge *bridge = bridge_of(cond);
    if (!is_in_use(bridge)) {
        guard_lock(&bridge->reset_guard, GUARD_BRIDGE);
        if (!is_in_use(bridge)) memset(&bridge->mutex, 0, sizeof bridge->mutex);
        /* Release: pairs with the acquire in is_in_use. */
        atomic_store_explicit(&bridge->generation, fork_generation + 1, memory_order_release);
        guard_unlock(&bridge->reset_guard, GUARD_BRIDGE);
    }
    REAL(pthread_mutex_lock)(&bridge->mutex);
    return bridge;
}

static void report_if_unsupported(const Call *call) {
    process_check_fork();
    if (settings.mode == MODE_INHERIT)
        report_unsupported(UNSUPPORTED_CONDITION, call->name, call->object, call->site);
}

int condition_init(Call *call, const pthread_condattr_t *attributes) {
    pthread_cond_t *cond = (pthread_cond_t *)call->object;
    int shared = PTHREAD_PROCESS_PRIVATE;
    clockid_t clock = CLOCK_REALTIME;
    call_begin(call);
    if (attributes) pthread_condattr_getpshared(attributes, &shared);
    if (attributes) pthread_condattr_getclock(attributes, &clock);
    if (shared || settings.mode == MODE_TUNNEL) {
        int result = REAL(pthread_cond_init)(cond, attributes);
        /* A glibc whose layout we cannot tell from ours must not be guessed at. */
        return call_end(call, result == 0 && !is_glibcs(cond) ? ENOTSUP : result);
    }
    memset(cond, 0, sizeof *cond);
    cond_init((Cond *)cond, clock);
    return call_end(call, 0);
}

static int notify_glibcs(const Call *call, pthread_cond_t *cond) {
    if (call->op == OP_DESTROY) return REAL(pthread_cond_destroy)(cond);
    report_if_unsupported(call);
    if (is_in_use(bridge_of(cond))) REAL(pthread_mutex_unlock)(&take_bridge(cond)->mutex);
    return call->op == OP_SIGNAL ? REAL(pthread_cond_signal)(cond)
                                 : REAL(pthread_cond_broadcast)(cond);
}

int condition_notify(Call *call) {
    pthread_cond_t *cond = (pthread_cond_t *)call->object;
    call_begin(call);
    if (unlikely(is_glibcs(cond))) return call_end(call, notify_glibcs(call, cond));
    if (call->op != OP_DESTROY) act_announce(ACT_SIGNAL, cond, call->site);
    if (call->op == OP_SIGNAL)
        cond_signal((Cond *)cond);
    else if (call->op == OP_BROADCAST)
        cond_broadcast((Cond *)cond);
    else
        cond_destroy((Cond *)cond, call->site);
    return call_end(call, 0);
}

static int glibc_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock,
                      const struct timespec *time) {
    if (!time) return REAL(pthread_cond_wait)(cond, mutex);
    if (clock == CLOCK_OF_CONDITION) return REAL(pthread_cond_timedwait)(cond, mutex, time);
    return REAL(pthread_cond_clockwait)(cond, mutex, clock, time);
}

static void cross_back(void *argument) {
    Crossing *crossing = argument;
    REAL(pthread_mutex_unlock)(&crossing->bridge->mutex);
    crossing->relocked = crossing->ops->lock(crossing->mutex, crossing->site);
}

static int wait_on_glibcs(const Call *call, pthread_mutex_t *mutex, clockid_t clock,
                          const struct timespec *time) {
    pthread_cond_t *cond = (pthread_cond_t *)call->object;
    report_if_unsupported(call);
    Route route = shim_mutex_route_for_wait(call);
    if (route == ROUTE_GLIBC || route == ROUTE_SHARED) return glibc_wait(cond, mutex, clock, time);

    Crossing crossing = {take_bridge(cond), mutex, shim_mutex_ops_for_wait(route), call->site, 0};
    int result = crossing.ops->unlock(mutex, call->site);
    if (result != 0) {
        REAL(pthread_mutex_unlock)(&crossing.bridge->mutex);
        return result;
    }
    Cleanup cleanup;
    platform_push_cleanup(&cleanup, cross_back, &crossing);
    result = glibc_wait(cond, &crossing.bridge->mutex, clock, time);
    platform_pop_cleanup(&cleanup);
    cross_back(&crossing);
    return crossing.relocked != 0 ? crossing.relocked : result;
}

static int wait_on_ours(const Call *call, pthread_mutex_t *mutex, clockid_t clock,
                        const struct timespec *time) {
    Cond *cond = (Cond *)call->object;
    Route route = shim_mutex_route_for_wait(call);
    Deadline deadline;
    if (clock == CLOCK_OF_CONDITION) clock = cond_clock(cond);
    return cond_wait(cond, mutex, shim_mutex_ops_for_wait(route),
                     deadline_from(&deadline, clock, time), call->site);
}

int condition_wait(Call *call, pthread_mutex_t *mutex, clockid_t clock,
                   const struct timespec *time) {
    call->mutex = mutex;
    call_begin(call);
    if (time && !timespec_is_valid(time)) return call_end(call, EINVAL);
    int result = is_glibcs(call->object) ? wait_on_glibcs(call, mutex, clock, time)
                                         : wait_on_ours(call, mutex, clock, time);
    call->borrowed = entry_is_borrowed((Lock *)mutex);
    return call_end(call, result);
}

/* Out of line, so that the usual cases need no stack frame. */
static NOINLINE int init_in_full(pthread_cond_t *cond, const pthread_condattr_t *attributes,
                                 Site site) {
    return condition_init(
        &(Call){.name = "pthread_cond_init", .op = OP_INIT, .object = cond, .site = site},
        attributes);
}

static NOINLINE int notify_in_full(pthread_cond_t *cond, const char *name, CallOp op, Site site) {
    return condition_notify(&(Call){.name = name, .op = op, .object = cond, .site = site});
}

HOT_INLINE int notify(pthread_cond_t *cond, const char *name, CallOp op) {
    if (likely(load_relaxed(hooks_idle) && !has_glibcs_bytes(cond) && cond_is_idle((Cond *)cond)))
        return 0;
    return notify_in_full(cond, name, op, CALL_SITE());
}

EXPORT int pthread_cond_init(pthread_cond_t *cond, const pthread_condattr_t *attributes) {
    if (unlikely(attributes || !load_relaxed(hooks_idle)))
        return init_in_full(cond, attributes, CALL_SITE());
    memset(cond, 0, sizeof *cond); /* as the static initialiser leaves it */
    return 0;
}

EXPORT int pthread_cond_destroy(pthread_cond_t *cond) {
    return notify(cond, __func__, OP_DESTROY);
}

EXPORT int pthread_cond_signal(pthread_cond_t *cond) {
    return notify(cond, __func__, OP_SIGNAL);
}

EXPORT int pthread_cond_broadcast(pthread_cond_t *cond) {
    return notify(cond, __func__, OP_BROADCAST);
}

EXPORT int pthread_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex) {
    return condition_wait(THIS_CALL(OP_WAIT, cond), mutex, CLOCK_OF_CONDITION, NULL);
}

EXPORT int pthread_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                                  const struct timespec *time) {
    return condition_wait(THIS_CALL(OP_WAIT, cond), mutex, CLOCK_OF_CONDITION, time);
}

EXPORT int pthread_cond_clockwait(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock,
                                  const struct timespec *time) {
    if (!clock_is_supported(clock)) return EINVAL;
    return condition_wait(THIS_CALL(OP_WAIT, cond), mutex, clock, time);
}
