/* The public functions of inherit.h. */
#include "inherit.h"

#include <errno.h>

#include "call.h"
#include "cond.h"
#include "lock.h"

_Static_assert(sizeof(Lock) == sizeof(inherit_mutex_t), "a Lock fills the public type");
_Static_assert(offsetof(Lock, kind) == offsetof(inherit_mutex_t, private_type),
               "the static initialisers set the kind");
_Static_assert(sizeof(Cond) == sizeof(inherit_cond_t), "a Cond fills the public type");
_Static_assert((int)INHERIT_MUTEX_RECURSIVE == (int)KIND_RECURSIVE &&
                   (int)INHERIT_MUTEX_ERRORCHECK == (int)KIND_ERRORCHECK,
               "the public types are kinds");

static bool is_usable(const Lock *lock) {
    return !(peek(lock->kind) & ~KIND_ORDINARY);
}

int inherit_mutex_init(inherit_mutex_t *mutex, unsigned flags) {
    Call *call = THIS_CALL(OP_INIT, mutex);
    call_begin(call);
    unsigned type = flags & ~(unsigned)INHERIT_MUTEX_PRIORITY;
    if (type > INHERIT_MUTEX_ERRORCHECK) return call_end(call, EINVAL);
    lock_init((Lock *)mutex, (int32_t)type, flags & INHERIT_MUTEX_PRIORITY ? MARK_PRIORITY : 0);
    return call_end(call, 0);
}

int inherit_mutex_destroy(inherit_mutex_t *mutex) {
    Call *call = THIS_CALL(OP_DESTROY, mutex);
    call_begin(call);
    return call_end(call, lock_destroy((Lock *)mutex, call->site));
}

/* Out of line, with its arguments in registers, so that the fast paths need no stack frame. */
static NOINLINE int acquire(Lock *lock, const char *name, CallOp op, const Deadline *deadline,
                            Site site) {
    if (!deadline && lock_take_typed(lock, site)) return 0;
    Call call = {.name = name, .op = op, .object = lock, .site = site};
    call_begin(&call);
    if (!is_usable(lock) || (deadline && !clock_is_supported(deadline->clock)))
        return call_end(&call, EINVAL);
    int result = lock_acquire(lock, op == OP_TRYLOCK ? ATTEMPT_TRY : ATTEMPT_WAIT, deadline, site);
    call.borrowed = result == 0 && (lock_own_flags(lock) & WORD_BORROWED);
    return call_end(&call, result);
}

int inherit_mutex_lock(inherit_mutex_t *mutex) {
    if (likely(lock_take_fast((Lock *)mutex, CALL_SITE()))) return 0;
    return acquire((Lock *)mutex, __func__, OP_LOCK, NULL, CALL_SITE());
}

int inherit_mutex_trylock(inherit_mutex_t *mutex) {
    if (likely(lock_take_fast((Lock *)mutex, CALL_SITE()))) return 0;
    return acquire((Lock *)mutex, __func__, OP_TRYLOCK, NULL, CALL_SITE());
}

int inherit_mutex_timedlock(inherit_mutex_t *mutex, clockid_t clock,
                            const struct timespec *deadline) {
    if (!deadline) return EINVAL;
    if (clock_is_supported(clock) && lock_take_fast((Lock *)mutex, CALL_SITE())) return 0;
    return acquire((Lock *)mutex, __func__, OP_TIMEDLOCK, &(Deadline){clock, *deadline},
                   CALL_SITE());
}

static NOINLINE int release(Lock *lock, const char *name, Site site) {
    if (lock_unlock_typed(lock, site)) return 0;
    Call call = {.name = name, .op = OP_UNLOCK, .object = lock, .site = site};
    call_begin(&call);
    return call_end(&call, is_usable(lock) ? lock_release(lock, site) : EINVAL);
}

int inherit_mutex_unlock(inherit_mutex_t *mutex) {
    if (likely(lock_unlock_fast((Lock *)mutex))) return 0;
    return release((Lock *)mutex, __func__, CALL_SITE());
}

bool inherit_mutex_is_borrowed(const inherit_mutex_t *mutex) {
    return lock_own_flags((const Lock *)mutex) & WORD_BORROWED;
}

bool inherit_mutex_was_lent(const inherit_mutex_t *mutex) {
    return lock_own_flags((const Lock *)mutex) & WORD_WAS_LENT;
}

uint64_t inherit_lend_count(void) {
    return local.self ? peek(local.self->lend_count) : 0;
}

int inherit_cond_init(inherit_cond_t *cond) {
    Call *call = THIS_CALL(OP_INIT, cond);
    call_begin(call);
    cond_init((Cond *)cond, CLOCK_REALTIME);
    return call_end(call, 0);
}

static int notify(Call *call, void (*operation)(Cond *)) {
    call_begin(call);
    operation((Cond *)call->object);
    return call_end(call, 0);
}

int inherit_cond_destroy(inherit_cond_t *cond) {
    return notify(THIS_CALL(OP_DESTROY, cond), cond_destroy);
}

int inherit_cond_signal(inherit_cond_t *cond) {
    return notify(THIS_CALL(OP_SIGNAL, cond), cond_signal);
}

int inherit_cond_broadcast(inherit_cond_t *cond) {
    return notify(THIS_CALL(OP_BROADCAST, cond), cond_broadcast);
}

static int wait_on(Call *call, Lock *lock, const Deadline *deadline) {
    call->mutex = lock;
    call_begin(call);
    if (!is_usable(lock) ||
        (deadline && !(clock_is_supported(deadline->clock) && timespec_is_valid(&deadline->at))))
        return call_end(call, EINVAL);
    int result = cond_wait((Cond *)call->object, lock, &lock_wait_ops, deadline, call->site);
    call->borrowed = lock_own_flags(lock) & WORD_BORROWED;
    return call_end(call, result);
}

int inherit_cond_wait(inherit_cond_t *cond, inherit_mutex_t *mutex) {
    return wait_on(THIS_CALL(OP_WAIT, cond), (Lock *)mutex, NULL);
}

int inherit_cond_timedwait(inherit_cond_t *cond, inherit_mutex_t *mutex, clockid_t clock,
                           const struct timespec *deadline) {
    if (!deadline) return EINVAL;
    return wait_on(THIS_CALL(OP_WAIT, cond), (Lock *)mutex, &(Deadline){clock, *deadline});
}
