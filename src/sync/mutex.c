#include "sync/mutex.h"

#include <errno.h>

#include "deadlock/hand_over.h"
#include "deadlock/livelock.h"
#include "deadlock/loan.h"
#include "queue/queue.h"
#include "queue/seat.h"
#include "runtime/process.h"
#include "runtime/slow_path.h"
#include "state/hooks.h"
#include "state/registry.h"
#include "state/wait.h"
#include "sync/contend.h"
#include "sync/deepbind.h"
#include "trace/report_call.h"

static int32_t type_of(const Lock *lock) {
    return load_relaxed(lock->kind) & KIND_TYPE;
}

static bool checks_owner(const Lock *lock) {
    return kind_checks_owner(load_relaxed(lock->kind));
}

static bool is_inside(const Thread *self, uint32_t word) {
    return (word & (WORD_USER | WORD_HELD_BACK)) == self->owner_bits;
}

/* As on glibc, the thread id decides: a forked child does not own what its parent thread held. A
 * thread in its last destructors has lost its owner bits, but keeps its id. */
static bool is_owner(const Lock *lock, const Thread *self, uint32_t word) {
    int32_t owner = load_relaxed(lock->owner);
    if (owner != load_relaxed(self->tid) &&
        !(self->fork_was_unseen && owner == load_relaxed(self->tid_before_fork)))
        return false;
    return is_inside(self, word) || word_is_glibcs(word) ||
           (local.exit_rounds && (word & WORD_USER));
}

static int relock(Lock *lock, Attempt attempt) {
    if (type_of(lock) == KIND_ERRORCHECK) return attempt == ATTEMPT_TRY ? EBUSY : EDEADLK;
    if (load_relaxed(lock->count) == UINT32_MAX) return EAGAIN;
    store_relaxed(lock->count, load_relaxed(lock->count) + 1);
    return 0;
}

bool mutex_unlock_anywhere(Lock *lock, Site site) {
    Thread *self = local.self;
    if (!self || !lock_is_ordinary(lock) || !mutex_is_own(lock, self)) return false;
    uint32_t count = load_relaxed(lock->count);
    uint64_t receipt = lock_receipt(lock);
    Site taken_at = load_relaxed(lock->site);
    if (count > 1 || load_relaxed(lock->word) != load_relaxed(self->fast_bits)) return false;
    if (load_relaxed(self->ledger.mail)) return false; /* a later mutex may be held no more */
    store_relaxed(lock->count, 0);
    if (!mutex_unlock_as(lock, self, load_relaxed(self->fast_bits))) {
        store_relaxed(lock->count, count);
        return false;
    }
    if (ledger_remove(&self->ledger, receipt)) return true;
    _Atomic uint64_t *repeats = repeat_find(&self->repeats, REPEAT_OUT_OF_ORDER, site);
    if (repeats) {
        repeat_add(repeats);
    } else {
        process_check_fork();
        report_lifo_violation(lock, site, taken_at, false);
    }
    return true;
}

static int take(Thread *self, const Request *request) {
    Lock *lock = request->lock.object;
    const Deadline *deadline = request->deadline;
    uint32_t word = load_relaxed(lock->word);
    uint32_t flags = self->overtaking_calls && self->overtaking == lock ? WORD_QUEUED : 0;
    if (word == 0 && word_take(lock, &word, self->owner_bits | flags)) {
        if (flags) self->overtaking_calls = 0;
        return 0;
    }
    if (unlikely(word & WORD_HELD_BACK) && word_user_id(word) == word_user_id(self->owner_bits) &&
        queue_change_user(lock, self->owner_bits | WORD_HELD_BACK, self->owner_bits))
        return 0;
    if (request->attempt == ATTEMPT_TRY)
        return word == WORD_RESERVED && queue_try(self, lock) ? 0 : EBUSY;
    if (deadline && (deadline->at.tv_sec < 0 || !timespec_is_valid(&deadline->at))) {
        if (word == WORD_RESERVED && queue_try(self, lock)) return 0;
        return deadline->at.tv_sec < 0 ? ETIMEDOUT : EINVAL;
    }
    if (unlikely(self->tools)) hooks_before_wait(self, request);
    return contend(self, lock, deadline, request->site);
}

static void begin_hold(Thread *self, Lock *lock, Site site) {
    LedgerEntry *newest = ledger_make_room(&self->ledger, load_relaxed(self->borrowed_count));
    lock_begin_hold(lock, self, newest, load_relaxed(lock->kind), site);
}

static int acquire(Request *request, int verdict, bool hooked) {
    Lock *lock = request->lock.object;
    Thread *self = slow_path_enter();
    int32_t kind = load_relaxed(lock->kind);
    if (type_of(lock) == KIND_RECURSIVE && !load_relaxed(lock->site)) process_check_clone();
    int result = verdict;
    if (kind_checks_owner(kind) && is_owner(lock, self, load_relaxed(lock->word))) {
        result = relock(lock, request->attempt);
    } else {
        if (unlikely(self->tools) && !hooked) result = hooks_before_acquire(self, request);
        if (result == HOOK_PROCEED) result = take(self, request);
        if (result == 0) begin_hold(self, lock, request->site);
        livelock_note(self, request, result);
        if (unlikely(self->tools)) hooks_after_acquire(self, request, result);
    }
    slow_path_leave(self);
    return result;
}

/* With tools on, the commonest case still skips the slow path's bookkeeping. */
int mutex_acquire(Request *request) {
    Lock *lock = request->lock.object;
    Thread *self = local.self;
    if (!self || !load_relaxed(self->tool_bits) || checks_owner(lock) ||
        hooks_sieve_stops(request->site))
        return acquire(request, HOOK_PROCEED, false);
    int verdict =
        load_relaxed(hooks_watch_requests) ? hooks_before_acquire(self, request) : HOOK_PROCEED;
    if (verdict != HOOK_PROCEED || mutex_take_as(lock, self, load_relaxed(self->tool_bits),
                                                 KIND_DEFAULT, request->site) != TAKE_DONE)
        return acquire(request, verdict, true);
    hooks_after_acquire(self, request, 0);
    return 0;
}

/* Goes straight to waiting. Each further look at the mutex would take its cache line from the user.
 */
int mutex_await(Lock *lock, Site site) {
    Request request = {.lock = {lock, NULL}, .site = site};
    if (unlikely(local.self->tools)) return mutex_acquire(&request);
    Thread *self = slow_path_enter();
    contend(self, lock, NULL, site);
    begin_hold(self, lock, site);
    livelock_note(self, &request, 0);
    slow_path_leave(self);
    return 0;
}

/* Lets go of the word, once the hold has been cleared. If it was another thread's hold, that thread
 * is told before the wake, which may take the CPU from this one. */
static void vacate(Thread *self, Lock *lock, Thread *holder, uint64_t receipt) {
    uint32_t word = seat_release(lock);
    if (!word) loan_release(self, (LockRef){lock, NULL});
    if (holder) registry_post_release(holder, receipt);
    if (word & WORD_SEATED) seat_wake(lock);
}

static void clear_hold(Lock *lock) {
    store_relaxed(lock->count, 0);
    store_relaxed(lock->owner, 0);
}

static void release_own(Thread *self, Lock *lock, bool for_wait, Site site) {
    Site taken_at = load_relaxed(lock->site);
    bool in_order = ledger_remove(&self->ledger, lock_receipt(lock));
    bool held_back = loan_holds_back(self, lock, for_wait);
    clear_hold(lock);
    if (!held_back || !queue_change_user(lock, self->owner_bits, self->owner_bits | WORD_HELD_BACK))
        vacate(self, lock, NULL, 0);
    if (!in_order && !for_wait) report_lifo_violation(lock, site, taken_at, held_back);
}

/* glibc lets any thread unlock a default mutex, and programs use that as a semaphore. */
static void release_for_another(Thread *self, Lock *lock) {
    Thread *holder = wait_user_of(lock);
    uint64_t receipt = lock_receipt(lock);
    if (!checks_owner(lock)) hand_over_learn(lock);
    clear_hold(lock);
    vacate(self, lock, holder, receipt);
}

static int release(Thread *self, Lock *lock, bool for_wait, Site site) {
    uint32_t word = load_relaxed(lock->word);
    bool owner = is_owner(lock, self, word);
    if (owner && load_relaxed(lock->count) > 1) {
        store_relaxed(lock->count, load_relaxed(lock->count) - 1);
        return 0;
    }
    if (is_inside(self, word) && (owner || !checks_owner(lock))) {
        release_own(self, lock, for_wait, site);
        return 0;
    }
    if (unlikely(word_is_glibcs(word)) && (owner || !checks_owner(lock))) {
        deepbind_release(self, lock, for_wait);
        return 0;
    }
    bool held = (word & WORD_USER) && !(word & WORD_HELD_BACK);
    if (!owner)
        report_misuse(held ? MISUSE_UNLOCK_BY_NON_OWNER : MISUSE_UNLOCK_OF_FREE, lock, site,
                      held ? load_relaxed(lock->owner) : 0, held ? load_relaxed(lock->site) : NULL);
    if (!owner && checks_owner(lock)) return EPERM;

    if (held && !owner && (word & WORD_IN_CYCLE))
        report_misuse(MISUSE_MISTAKEN_LOAN, lock, site, load_relaxed(lock->owner),
                      load_relaxed(lock->site));
    if (held) release_for_another(self, lock);
    return 0;
}

/* Whether an unlock by this thread would end a hold that the tools have seen begin. */
static bool ends_hold(const Thread *self, const Lock *lock) {
    uint32_t word = load_relaxed(lock->word);
    if (is_owner(lock, self, word) ? load_relaxed(lock->count) > 1 : checks_owner(lock))
        return false;
    return word_is_glibcs(word) ? !deepbind_holds(lock)
                                : (word & WORD_USER) && !(word & WORD_HELD_BACK);
}

int mutex_release(Lock *lock, Site site) {
    Thread *self = local.self;
    /* A receipt may be stale, but then the owner is not this thread. */
    bool hooked = self && load_relaxed(self->tool_bits) &&
                  load_relaxed(lock->receipt) == self->ledger.newest->receipt &&
                  load_relaxed(lock->owner) == load_relaxed(self->tid);
    uint64_t receipt = lock_receipt(lock);
    if (hooked) hooks_before_release(self, (LockRef){lock, NULL}, site);
    if (hooked && mutex_unlock_as(lock, self, load_relaxed(self->tool_bits))) {
        ledger_remove(&self->ledger, receipt);
        hooks_after_release(self);
        return 0;
    }
    self = slow_path_enter();
    if (unlikely(self->tools) && !hooked && ends_hold(self, lock))
        hooks_before_release(self, (LockRef){lock, NULL}, site);
    int result = release(self, lock, false, site);
    if (unlikely(self->tools)) hooks_after_release(self);
    slow_path_leave(self);
    return result;
}

int mutex_release_for_wait(void *mutex, Site site) {
    Lock *lock = mutex;
    Thread *self = slow_path_enter();
    if (!(load_relaxed(lock->flags) & FLAG_CONDITION)) lock_set_flag(lock, FLAG_CONDITION);
    if (unlikely(self->tools) && ends_hold(self, lock))
        hooks_before_release(self, (LockRef){lock, NULL}, site);
    add_relaxed(lock->cond_waiters, 1);
    int result = release(self, lock, true, site);
    if (result != 0) add_relaxed(lock->cond_waiters, UINT32_MAX);
    slow_path_leave(self);
    return result;
}

int mutex_reacquire_after_wait(void *mutex, Site site) {
    Lock *lock = mutex;
    Take take = mutex_take_fast(lock, site);
    int result = take == TAKE_DONE ? 0
                 : take == TAKE_BUSY
                     ? mutex_await(lock, site)
                     : mutex_acquire(&(Request){.lock = {lock, NULL}, .site = site});
    /* Zero if the mutex was initialised again under its waiter. */
    if (load_relaxed(lock->cond_waiters)) add_relaxed(lock->cond_waiters, UINT32_MAX);
    return result;
}

uint32_t mutex_own_bits(const Lock *lock) {
    uint32_t word = load_relaxed(lock->word);
    return local.self && is_inside(local.self, word) ? word & ~WORD_USER : 0;
}

int mutex_destroy(Lock *lock, Site site) {
    uint32_t word = load_relaxed(lock->word);
    if (unlikely(word & WORD_USER)) {
        Thread *self = slow_path_enter();
        report_misuse(MISUSE_DESTROY_WHILE_HELD, lock, site, load_relaxed(lock->owner),
                      load_relaxed(lock->site));
        slow_path_leave(self);
        return EBUSY;
    }
    if (load_relaxed(lock->cond_waiters)) return EBUSY;
    if (unlikely(load_relaxed(lock->flags) & FLAG_HAS_QUEUE)) {
        process_check_fork();
        if (queue_has_waiters(lock)) return EBUSY;
    }
    if (unlikely(load_relaxed(hooks_active))) hooks_forget(lock);
    store_relaxed(lock->kind, KIND_DESTROYED);
    return 0;
}

void mutex_forget_if_held(Thread *self, const Lock *lock) {
    uint64_t receipt = ledger_find(&self->ledger, lock);
    if (receipt && is_inside(self, load_relaxed(lock->word))) ledger_remove(&self->ledger, receipt);
}
