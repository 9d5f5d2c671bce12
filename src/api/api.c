/* The public functions of inherit.h. */
#include "inherit.h"

#include <errno.h>

#include "api/entry.h"
#include "sync/act.h"
#include "sync/cond.h"

_Static_assert(sizeof(Lock) == sizeof(inherit_mutex_t), "a Lock fills the public type");
_Static_assert(offsetof(Lock, kind) == offsetof(inherit_mutex_t, private_type),
               "the static initialisers set the kind");
_Static_assert(sizeof(Cond) == sizeof(inherit_cond_t), "a Cond fills the public type");
_Static_assert((int)INHERIT_MUTEX_RECURSIVE == (int)KIND_RECURSIVE &&
                   (int)INHERIT_MUTEX_ERRORCHECK == (int)KIND_ERRORCHECK,
               "the public types are kinds");

int inherit_mutex_init(inherit_mutex_t *mutex, unsigned flags) {
    Call *call = THIS_CALL(OP_INIT, mutex);
    call_begin(call);
    unsigned type = flags & ~(unsigned)INHERIT_MUTEX_PRIORITY;
    if (type > INHERIT_MUTEX_ERRORCHECK) return call_end(call, EINVAL);
    mutex_init((Lock *)mutex, (int32_t)type, flags & INHERIT_MUTEX_PRIORITY ? FLAG_PRIORITY : 0);
    return call_end(call, 0);
}

int inherit_mutex_destroy(inherit_mutex_t *mutex) {
    Call *call = THIS_CALL(OP_DESTROY, mutex);
    call_begin(call);
    return call_end(call, mutex_destroy((Lock *)mutex, call->site));
}

int inherit_mutex_lock(inherit_mutex_t *mutex) {
    return entry_lock(mutex, THIS_ENTRY(.op = OP_LOCK));
}

int inherit_mutex_trylock(inherit_mutex_t *mutex) {
    return entry_lock(mutex, THIS_ENTRY(.op = OP_TRYLOCK));
}

int inherit_mutex_timedlock(inherit_mutex_t *mutex, clockid_t clock,
                            const struct timespec *deadline) {
    if (!deadline) return EINVAL;
    return entry_lock_until(mutex, THIS_ENTRY(.op = OP_TIMEDLOCK), clock, deadline);
}

int inherit_mutex_unlock(inherit_mutex_t *mutex) {
    return entry_unlock(mutex, THIS_ENTRY(.op = OP_UNLOCK));
}

bool inherit_mutex_is_borrowed(const inherit_mutex_t *mutex) {
    return mutex_own_bits((const Lock *)mutex) & WORD_BORROWED;
}

bool inherit_mutex_was_lent(const inherit_mutex_t *mutex) {
    return mutex_own_bits((const Lock *)mutex) & WORD_WAS_LENT;
}

uint64_t inherit_lend_count(void) {
    return local.self ? load_relaxed(local.self->lend_count) : 0;
}

int inherit_cond_init(inherit_cond_t *cond) {
    Call *call = THIS_CALL(OP_INIT, cond);
    call_begin(call);
    cond_init((Cond *)cond, CLOCK_REALTIME);
    return call_end(call, 0);
}

static int notify(Call *call, void (*operation)(Cond *)) {
    call_begin(call);
    if (call->op != OP_DESTROY) act_announce(ACT_SIGNAL, call->object, call->site);
    operation((Cond *)call->object);
    return call_end(call, 0);
}

int inherit_cond_destroy(inherit_cond_t *cond) {
    Call *call = THIS_CALL(OP_DESTROY, cond);
    call_begin(call);
    cond_destroy((Cond *)cond, call->site);
    return call_end(call, 0);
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
    if (!lock_is_ordinary(lock) ||
        (deadline && !(clock_is_supported(deadline->clock) && timespec_is_valid(&deadline->at))))
        return call_end(call, EINVAL);
    int result = cond_wait((Cond *)call->object, lock, &mutex_wait_ops, deadline, call->site);
    call->borrowed = mutex_own_bits(lock) & WORD_BORROWED;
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
