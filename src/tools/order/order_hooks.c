/* Keeps each thread's list of held locks, and shows the order checker every nesting. */
#include "base/settings.h"
#include "tools/order/order.h"
#include "tools/stamp.h"
#include "tools/tool.h"
#include "trace/event.h"

static bool start(void) {
    return settings.check_order && event_is_wanted();
}

static void thread_start(Thread *self, void *held) {
    order_list_reset(held, load_relaxed(self->tid));
}

static void before_stamp(void *held, const Request *request) {
    order_list_drop_stale(held, request->lock.object);
    order_forget_predecessor(request->lock.object, request->access);
}

static bool is_semaphore(const Lock *mutex) {
    return load_relaxed(mutex->flags) & FLAG_SEMAPHORE;
}

static void after_acquire(Thread *self, void *held, const Request *request, int result) {
    (void)self;
    void *lock = request->lock.object;
    Access access = request->access;
    if (!result_has_lock(result) || (access == ACCESS_MUTEX && unlikely(is_semaphore(lock))))
        return;
    order_list_catch_up(held);
    OrderEntry taken = {(uintptr_t)lock | (access == ACCESS_READ ? CLAIM_SHARED : 0), request->site,
                        access == ACCESS_MUTEX ? lock_depth(lock) : 0, (uint8_t)access,
                        !request_can_fail(request)};
    if (taken.blocking && order_list_count(held)) order_note(held, &taken);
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

static void before_release(Thread *self, void *held, LockRef lock, Site site) {
    (void)site;
    if (!order_list_pop(held, lock.object))
        note_odd_release(self, held, lock.object, lock_is_mutex(lock));
}

static void forget(void *held, const void *lock) {
    if (held) order_list_drop_stale(held, lock);
    order_forget(lock);
}

const Tool order_tool = {.state_size = sizeof(OrderList),
                         .start = start,
                         .thread_start = thread_start,
                         .after_acquire = after_acquire,
                         .before_release = before_release,
                         .before_stamp = before_stamp,
                         .forget = forget};
