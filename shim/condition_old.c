/* The condition variables of x86-64 programs linked before glibc 2.3.2. Theirs is only a pointer,
 * to a full condition that is allocated on first use. */
#include <errno.h>
#include <stdlib.h>

#include "base/arena.h"
#include "condition.h"
#include "real.h"

typedef _Atomic(pthread_cond_t *) OldCond;

/* When it forwards, the library allocates as glibc does. DRD's own code binds to these versions,
 * and would take the arena's reuse of memory for a race. */
static pthread_cond_t *allocate(void) {
    process_start();
    if (settings.mode != MODE_TUNNEL) return arena_take(sizeof(pthread_cond_t));
    pthread_cond_t *cond;
    while (!(cond = calloc(1, sizeof(pthread_cond_t)))) arena_await_memory();
    return cond;
}

static void deallocate(pthread_cond_t *cond) {
    if (settings.mode == MODE_TUNNEL)
        free(cond);
    else
        arena_give(cond, sizeof(pthread_cond_t));
}

static pthread_cond_t *full_condition(OldCond *old) {
    /* Acquire: pairs with the release below. */
    pthread_cond_t *cond = atomic_load_explicit(old, memory_order_acquire);
    if (cond) return cond;
    pthread_cond_t *fresh = allocate();
    if (atomic_compare_exchange_strong_explicit(old, &cond, fresh, memory_order_acq_rel,
                                                memory_order_acquire))
        return fresh;
    deallocate(fresh);
    return cond;
}

#define OLD_CALL(verb, op_, old)            \
    (&(Call){.name = "pthread_cond_" verb,  \
             .op = (op_),                   \
             .object = full_condition(old), \
             .site = CALL_SITE()})

#define OLD_VERSION(verb, ...)                                                 \
    EXPORT int old_cond_##verb(__VA_ARGS__);                                   \
    __asm__(".symver old_cond_" #verb ", pthread_cond_" #verb "@GLIBC_2.2.5"); \
    int old_cond_##verb(__VA_ARGS__)

OLD_VERSION(init, OldCond *old, const pthread_condattr_t *attributes) {
    int shared = PTHREAD_PROCESS_PRIVATE;
    clockid_t clock = CLOCK_REALTIME;
    if (attributes) pthread_condattr_getpshared(attributes, &shared);
    if (attributes) pthread_condattr_getclock(attributes, &clock);
    store_relaxed(*old, NULL);
    return shared || clock != CLOCK_REALTIME ? EINVAL : 0;
}

OLD_VERSION(destroy, OldCond *old) {
    int result = condition_notify(OLD_CALL("destroy", OP_DESTROY, old));
    deallocate(load_relaxed(*old));
    store_relaxed(*old, NULL);
    return result;
}

OLD_VERSION(signal, OldCond *old) {
    return condition_notify(OLD_CALL("signal", OP_SIGNAL, old));
}

OLD_VERSION(broadcast, OldCond *old) {
    return condition_notify(OLD_CALL("broadcast", OP_BROADCAST, old));
}

OLD_VERSION(wait, OldCond *old, pthread_mutex_t *mutex) {
    return condition_wait(OLD_CALL("wait", OP_WAIT, old), mutex, CLOCK_OF_CONDITION, NULL);
}

OLD_VERSION(timedwait, OldCond *old, pthread_mutex_t *mutex, const struct timespec *time) {
    return condition_wait(OLD_CALL("timedwait", OP_WAIT, old), mutex, CLOCK_OF_CONDITION, time);
}
