#include "watch.h"

#include <errno.h>

#include "event.h"
#include "foreign.h"
#include "lock.h"
#include "order.h"
#include "stamp.h"

/* A handler that interrupts the watch goes unwatched, from its lock to its unlock. */
HOT_INLINE bool enter(Watch *watch) {
    if (unlikely(watch->busy)) return false;
    watch->busy = true;
    order_for_handlers();
    return true;
}

HOT_INLINE void leave(Watch *watch) {
    order_for_handlers();
    watch->busy = false;
}

void watch_thread_start(Thread *self) {
    if (!(settings.check_order || settings.profile) || !event_is_wanted()) return;
    if (!self->watch) self->watch = arena_take(sizeof *self->watch);
    self->watch->busy = false;
    self->watch->profiler = (Profiler){0};
    held_reset(&self->watch->held, peek(self->tid));
}

void watch_thread_exit(Thread *self) {
    if (self->watch && settings.profile) profile_thread_exit(self);
}

/* The past is dropped before the stamp is set, so whoever sees the stamp sees no old edge. */
static NOINLINE void greet(Thread *self, void *lock, Access access, Site site) {
    if (settings.check_order) {
        held_drop_stale(&self->watch->held, lock);
        order_forget_predecessor(lock, access);
    }
    if (stamp(lock, access, site) && settings.profile && access == ACCESS_MUTEX)
        profile_new_mutex(lock, site);
}

void watch_wait_slow(Thread *self, Lock *mutex, Site site) {
    Watch *watch = self->watch;
    if (!settings.profile || !enter(watch)) return;
    if (!is_stamped(mutex, ACCESS_MUTEX)) greet(self, mutex, ACCESS_MUTEX, site);
    profile_wait(&watch->profiler, mutex, site);
    leave(watch);
}

/* glibc's recursive mutexes keep their count where ours do. */
HOT_INLINE bool is_inner(const Lock *mutex) {
    return peek(mutex->count) > 1;
}

HOT_INLINE bool is_semaphore(const Lock *mutex) {
    return peek(mutex->marks) & MARK_SEMAPHORE;
}

HOT_INLINE void note_order(HeldList *held, void *lock, Access access, bool blocking, Site site) {
    if (access == ACCESS_MUTEX && unlikely(is_semaphore(lock))) return;
    held_catch_up(held);
    Held taken = {(uintptr_t)lock | (access == ACCESS_READ ? HELD_SHARED : 0), site,
                  access == ACCESS_MUTEX ? lock_depth(lock) : 0, (uint8_t)access, blocking};
    if (blocking && held_count(held)) order_note(held, &taken);
    held_push(held, taken);
}

HOT_INLINE void note_attempt(Thread *self, void *lock, Access access, bool blocking, bool taken,
                             Site site) {
    Watch *watch = self->watch;
    if (unlikely(!is_stamped(lock, access))) greet(self, lock, access, site);
    if (settings.check_order && taken) note_order(&watch->held, lock, access, blocking, site);
    if (settings.profile && access == ACCESS_MUTEX)
        profile_attempt(&watch->profiler, lock, taken, site);
}

void watch_attempt_slow(Thread *self, void *lock, Access access, bool blocking, int result,
                        Site site) {
    Watch *watch = self->watch;
    bool is_mutex = access == ACCESS_MUTEX, taken = result_has_lock(result);
    if (!taken && result != EBUSY && result != ETIMEDOUT && !watch->profiler.waits_for) return;
    if ((taken && is_mutex && is_inner(lock)) || !enter(watch)) return;
    note_attempt(self, lock, access, blocking, taken, site);
    leave(watch);
}

bool watch_take_open(Thread *self, Lock *lock, bool blocking, Site site) {
    Watch *watch = self->watch;
    int32_t kind = peek(lock->kind);
    if (unlikely((kind & ~KIND_ORDINARY) || kind_checks_owner(kind)) || !enter(watch)) return false;
    bool taken = lock_take_marked(lock, self, peek(self->watch_mark), KIND_DEFAULT, site);
    if (likely(taken)) note_attempt(self, lock, ACCESS_MUTEX, blocking, true, site);
    leave(watch);
    return taken;
}

/* The lock is not the newest that the thread holds. */
static NOINLINE void note_odd_release(Thread *self, void *lock, bool is_mutex) {
    HeldList *held = &self->watch->held;
    if (held_remove(held, lock) || (is_mutex && is_semaphore(lock))) return;
    Lock *mutex = lock;
    if (is_mutex && peek(mutex->owner) == peek(self->tid)) {
        if (!is_stamped(lock, ACCESS_MUTEX)) held_remove_moved(held, lock_depth(mutex));
        return;
    }
    held_announce_loss(lock);
    if (is_mutex) order_forget(lock); /* it is a semaphore, and those have no order */
}

HOT_INLINE void note_release(Thread *self, void *lock, bool is_mutex, Site site) {
    Watch *watch = self->watch;
    if (settings.check_order && !held_pop(&watch->held, lock))
        note_odd_release(self, lock, is_mutex);
    if (settings.profile && is_mutex) profile_release(&watch->profiler, lock, site);
}

void watch_release_slow(Thread *self, void *lock, bool is_mutex, Site site) {
    if ((is_mutex && is_inner(lock)) || !enter(self->watch)) return;
    note_release(self, lock, is_mutex, site);
    leave(self->watch);
}

bool watch_unlock_open(Thread *self, Lock *lock, Site site) {
    uint64_t top = self->ledger.top;
    /* A receipt may be stale, but then the owner is not this thread. */
    if (peek(lock->receipt) != top || peek(lock->owner) != peek(self->tid) || !enter(self->watch))
        return false;
    note_release(self, lock, true, site);
    if (unlikely(!lock_unlock_marked(lock, self, peek(self->watch_mark), top)))
        lock_release(lock, site); /* which finds the watch busy, and so is not noted twice */
    leave(self->watch);
    watch_released(self);
    return true;
}

void watch_forget_slow(const void *lock) {
    Watch *watch = local.self ? local.self->watch : NULL;
    if (watch && !enter(watch)) return;
    if (watch) held_drop_stale(&watch->held, lock);
    order_forget(lock);
    if (watch) leave(watch);
}
