/* Keeps each thread's list of held locks, and shows the order checker every nesting. */
#include <dlfcn.h>

#include "base/settings.h"
#include "tools/order/order.h"
#include "tools/stamp.h"
#include "tools/tool.h"
#include "trace/event.h"

static bool start(void) {
    return settings.check_order && event_is_wanted() && lineage_start();
}

static void thread_start(Thread *self, void *state) {
    (void)self;
    Checker *checker = state;
    order_list_reset(&checker->held);
    memset(&checker->callers, 0, sizeof checker->callers); /* they point into another stack */
    lineage_thread_start(&checker->career);
    checker->newborn_count = 0;
}

static void thread_exit(Thread *self, void *checker) {
    (void)self;
    lineage_thread_exit(&((Checker *)checker)->career);
}

static uintptr_t before_create(Thread *self, void *checker) {
    (void)self;
    return lineage_create(&((Checker *)checker)->career);
}

static void after_birth(Thread *self, void *checker, uintptr_t thread) {
    (void)self;
    lineage_born(&((Checker *)checker)->career, (uint32_t)thread);
}

/* Any act may show the thread's new locks to another. */
static int before_act(Thread *self, void *state, const Act *act) {
    (void)self;
    Checker *checker = state;
    checker->newborn_count = 0;
    if (act->kind == ACT_JOIN) lineage_before_join(&checker->career);
    return HOOK_PROCEED;
}

static void after_act(Thread *self, void *checker, const Act *act, int result) {
    (void)self;
    if (act->kind == ACT_JOIN && result == 0)
        lineage_joined(&((Checker *)checker)->career, (pthread_t)act->object);
}

/* A global is known to all from the start. */
static void init(void *state, const void *lock) {
    Checker *checker = state;
    struct dl_find_object module;
    if (_dl_find_object((void *)lock, &module) == 0) return;
    Newborn *newborn = checker_newborn(checker, lock);
    if (!newborn && checker->newborn_count < MOST_NEWBORNS)
        newborn = &checker->newborns[checker->newborn_count++];
    if (newborn) *newborn = (Newborn){lock, false};
}

static void before_stamp(void *state, const Request *request) {
    Checker *checker = state;
    Newborn *newborn = checker_newborn(checker, request->lock.object);
    if (newborn) newborn->stamped = true;
    order_list_drop_stale(&checker->held, request->lock.object);
    order_forget_predecessor(request->lock.object, request->access);
}

/* The release of any other lock may publish them all. */
static NOINLINE void outgrow(Checker *checker, const void *released) {
    Newborn *newborn = checker_newborn(checker, released);
    if (newborn)
        *newborn = checker->newborns[--checker->newborn_count];
    else
        checker->newborn_count = 0;
}

static bool is_semaphore(const Lock *mutex) {
    return load_relaxed(mutex->flags) & FLAG_SEMAPHORE;
}

static void after_acquire(Thread *self, void *state, const Request *request, int result) {
    (void)self;
    Checker *checker = state;
    OrderList *held = &checker->held;
    void *lock = request->lock.object;
    Access access = request->access;
    const Newborn *newborn = checker_newborn(checker, lock);
    if (newborn && !newborn->stamped) checker->newborn_count = 0; /* another has found it */
    if (!result_has_lock(result) || (access == ACCESS_MUTEX && unlikely(is_semaphore(lock))))
        return;
    order_list_catch_up(held);
    OrderEntry taken = {(uintptr_t)lock | (access == ACCESS_READ ? CLAIM_SHARED : 0), request->site,
                        access == ACCESS_MUTEX ? lock_depth(lock) : 0, (uint8_t)access,
                        !request_can_fail(request)};
    if (taken.blocking && order_list_count(held)) order_note(checker, &taken);
    order_list_push(held, taken);
}

/* The lock is not the newest that the thread holds. */
static NOINLINE void note_odd_release(Thread *self, OrderList *held, void *lock, bool is_mutex) {
    if (order_list_remove(held, lock) || (is_mutex && is_semaphore(lock))) return;
    Lock *mutex = lock;
    if (is_mutex && load_relaxed(mutex->owner) == load_relaxed(self->tid)) {
        if (!is_stamped(lock, ACCESS_MUTEX)) order_list_remove_moved(held, lock_depth(mutex));
        return;
    }
    order_list_announce_loss(lock);
    if (is_mutex) order_forget(lock); /* it is a semaphore, and those have no order */
}

static void before_release(Thread *self, void *state, LockRef lock, Site site) {
    (void)site;
    Checker *checker = state;
    if (unlikely(checker->newborn_count)) outgrow(checker, lock.object);
    if (!order_list_pop(&checker->held, lock.object))
        note_odd_release(self, &checker->held, lock.object, lock_is_mutex(lock));
}

static void forget(void *state, const void *lock) {
    Checker *checker = state;
    if (checker) order_list_drop_stale(&checker->held, lock);
    if (checker && checker_newborn(checker, lock)) outgrow(checker, lock);
    order_forget(lock);
}

const Tool order_tool = {.state_size = sizeof(Checker),
                         .sees_spin_locks = true,
                         .start = start,
                         .thread_start = thread_start,
                         .thread_exit = thread_exit,
                         .after_acquire = after_acquire,
                         .before_release = before_release,
                         .before_act = before_act,
                         .after_act = after_act,
                         .before_create = before_create,
                         .after_birth = after_birth,
                         .before_stamp = before_stamp,
                         .init = init,
                         .forget = forget};
