#include "lock.h"

#include <errno.h>

#include "bypass.h"
#include "contend.h"
#include "livelock.h"
#include "loan.h"
#include "process.h"
#include "queue.h"
#include "registry.h"
#include "report.h"
#include "watch.h"

static int32_t type_of(const Lock *lock) {
    return peek(lock->kind) & KIND_TYPE;
}

static bool checks_owner(const Lock *lock) {
    return kind_checks_owner(peek(lock->kind));
}

static bool is_inside(const Thread *self, uint32_t word) {
    return (word & (WORD_USER | WORD_HELD_BACK)) == self->mark;
}

/* As on glibc, the thread id decides: a forked child does not own what its parent thread held. A
 * thread in its last destructors has lost its mark, but keeps its id. */
static bool is_owner(const Lock *lock, const Thread *self, uint32_t word) {
    if (peek(lock->owner) != peek(self->tid)) return false;
    return is_inside(self, word) || word_is_glibcs(word) ||
           (local.exit_rounds && (word & WORD_USER));
}

static int relock(Lock *lock, Attempt attempt) {
    if (type_of(lock) == KIND_ERRORCHECK) return attempt == ATTEMPT_TRY ? EBUSY : EDEADLK;
    if (peek(lock->count) == UINT32_MAX) return EAGAIN;
    poke(lock->count, peek(lock->count) + 1);
    return 0;
}

bool lock_take_typed(Lock *lock, Site site) {
    Thread *self = local.self;
    int32_t kind = peek(lock->kind);
    if (!self || kind <= KIND_DEFAULT || kind > KIND_TYPE) return false;
    if (kind == KIND_RECURSIVE) {
        if (!peek(lock->site)) return false; /* a new one: see process_notice_clone */
        if (peek(lock->owner) == peek(self->tid))
            return peek(self->fast_mark) && is_inside(self, peek(lock->word)) &&
                   relock(lock, ATTEMPT_WAIT) == 0;
    }
    return lock_take_as(lock, self, kind, site);
}

/* Out of order, or uncovering a hole. std::scoped_lock does both every time. */
static bool unlock_off_top(Thread *self, Lock *lock, uint64_t receipt, Site site) {
    Site taken_at = peek(lock->site);
    uint64_t top = self->ledger.top;
    if (peek(self->ledger.mail)) return false; /* a later mutex may be held no more */
    if (word_user_id((uint32_t)(receipt >> 32)) != word_user_id(self->mark) ||
        !lock_unlock_top(lock, self, top + 1)) /* leaves the ledger as it is */
        return false;
    if (!ledger_remove(&self->ledger, (uint32_t)receipt))
        report_lifo_violation(lock, site, taken_at, false);
    return true;
}

bool lock_unlock_typed(Lock *lock, Site site) {
    Thread *self = local.self;
    if (!self || (peek(lock->kind) & ~KIND_ORDINARY)) return false;
    if (peek(lock->owner) != peek(self->tid) || !peek(self->fast_mark)) return false;
    uint32_t count = peek(lock->count);
    if (count > 1) {
        if (!is_inside(self, peek(lock->word))) return false;
        poke(lock->count, count - 1);
        return true;
    }
    uint64_t receipt = peek(lock->receipt) & ~RECEIPT_CHECKED;
    if (receipt == self->ledger.top && !checks_owner(lock)) return false; /* tried already */
    if (count) poke(lock->count, 0);
    if (receipt == self->ledger.top ? lock_unlock_top(lock, self, receipt)
                                    : unlock_off_top(self, lock, receipt, site))
        return true;
    poke(lock->count, count);
    return false;
}

static int take(Thread *self, Lock *lock, Attempt attempt, const Deadline *deadline, Site site) {
    uint32_t word = peek(lock->word);
    uint32_t flags = self->overtaking_calls && self->overtaking == lock ? WORD_QUEUED : 0;
    if (word == 0 && word_take(lock, &word, self->mark | flags)) {
        if (flags) self->overtaking_calls = 0;
        return 0;
    }
    if (unlikely(word & WORD_HELD_BACK) && word_user_id(word) == word_user_id(self->mark) &&
        queue_change_user(lock, self->mark | WORD_HELD_BACK, self->mark))
        return 0;
    if (attempt == ATTEMPT_TRY) return word == WORD_RESERVED && queue_try(self, lock) ? 0 : EBUSY;
    if (deadline && (deadline->at.tv_sec < 0 || !timespec_is_valid(&deadline->at))) {
        if (word == WORD_RESERVED && queue_try(self, lock)) return 0;
        return deadline->at.tv_sec < 0 ? ETIMEDOUT : EINVAL;
    }
    watch_wait(self, lock, ACCESS_MUTEX, site);
    return contend(self, lock, deadline, site);
}

int lock_acquire(Lock *lock, Attempt attempt, const Deadline *deadline, Site site) {
    Thread *self = thread_enter();
    if (type_of(lock) == KIND_RECURSIVE && !peek(lock->site)) process_notice_clone();
    int result;
    if (checks_owner(lock) && is_owner(lock, self, peek(lock->word))) {
        result = relock(lock, attempt);
    } else {
        result = take(self, lock, attempt, deadline, site);
        if (result == EBUSY || result == ETIMEDOUT)
            livelock_note_failure(self, (LockRef){lock, NULL}, WAIT_MUTEX, site);
        if (result == 0 && unlikely(self->streak.failures))
            livelock_note_success(self, lock, attempt == ATTEMPT_TRY || deadline);
        if (result == 0) lock_begin_hold(lock, self, peek(lock->kind), site);
        watch_attempt(self, lock, ACCESS_MUTEX, attempt == ATTEMPT_WAIT && !deadline, result, site);
    }
    thread_leave(self);
    return result;
}

/* Lets go of the word, once the hold has been cleared. */
static void vacate(Thread *self, Lock *lock) {
    uint32_t mark = self->mark;
    /* Release: pairs with the acquire in word_take. */
    if (atomic_compare_exchange_strong_explicit(&lock->word, &mark, 0, memory_order_release,
                                                memory_order_relaxed))
        return;
    loan_release(self, (LockRef){lock, NULL});
}

static void clear_hold(Lock *lock) {
    poke(lock->count, 0);
    poke(lock->owner, 0);
}

static void release_own(Thread *self, Lock *lock, bool for_wait, Site site) {
    Site taken_at = peek(lock->site);
    bool in_order = ledger_remove(&self->ledger, lock_depth(lock));
    bool held_back = loan_holds_back(self, lock, for_wait);
    clear_hold(lock);
    if (!held_back || !queue_change_user(lock, self->mark, self->mark | WORD_HELD_BACK))
        vacate(self, lock);
    if (!in_order && !for_wait) report_lifo_violation(lock, site, taken_at, held_back);
}

/* glibc lets any thread unlock a default mutex, and programs use that as a semaphore. */
static void release_for_another(Thread *self, Lock *lock, uint32_t word) {
    Thread *holder = registry_by_id(word_user_id(word));
    uint32_t depth = lock_depth(lock);
    if (!checks_owner(lock)) lock_set_mark(lock, MARK_SEMAPHORE);
    clear_hold(lock);
    loan_release(self, (LockRef){lock, NULL});
    if (holder) thread_lose_mutex(holder, depth);
}

static int release(Thread *self, Lock *lock, bool for_wait, Site site) {
    uint32_t word = peek(lock->word);
    bool owner = is_owner(lock, self, word);
    if (owner && peek(lock->count) > 1) {
        poke(lock->count, peek(lock->count) - 1);
        return 0;
    }
    if (is_inside(self, word) && (owner || !checks_owner(lock))) {
        watch_release(self, lock, true, site);
        release_own(self, lock, for_wait, site);
        return 0;
    }
    if (unlikely(word_is_glibcs(word)) && (owner || !checks_owner(lock))) {
        bypass_release(self, lock, for_wait, site);
        return 0;
    }
    bool held = (word & WORD_USER) && !(word & WORD_HELD_BACK);
    if (!owner)
        report_misuse(held ? MISUSE_UNLOCK_BY_NON_OWNER : MISUSE_UNLOCK_OF_FREE, lock, site,
                      held ? peek(lock->owner) : 0, held ? peek(lock->site) : NULL);
    if (!owner && checks_owner(lock)) return EPERM;
    if (held) watch_release(self, lock, true, site);
    if (held) release_for_another(self, lock, word);
    return 0;
}

int lock_release(Lock *lock, Site site) {
    Thread *self = thread_enter();
    int result = release(self, lock, false, site);
    watch_released(self);
    thread_leave(self);
    return result;
}

int lock_release_for_wait(void *mutex, Site site) {
    Lock *lock = mutex;
    Thread *self = thread_enter();
    if (!(peek(lock->marks) & MARK_CONDITION)) lock_set_mark(lock, MARK_CONDITION);
    bump(lock->cond_waiters, 1);
    int result = release(self, lock, true, site);
    if (result != 0) bump(lock->cond_waiters, UINT32_MAX);
    thread_leave(self);
    return result;
}

int lock_reacquire_after_wait(void *mutex, Site site) {
    Lock *lock = mutex;
    int result = lock_take_fast(lock, site) ? 0 : lock_acquire(lock, ATTEMPT_WAIT, NULL, site);
    /* Zero if the mutex was initialised again under its waiter. */
    if (peek(lock->cond_waiters)) bump(lock->cond_waiters, UINT32_MAX);
    return result;
}

uint32_t lock_own_flags(const Lock *lock) {
    uint32_t word = peek(lock->word);
    return local.self && is_inside(local.self, word) ? word & ~WORD_USER : 0;
}

int lock_destroy(Lock *lock, Site site) {
    uint32_t word = peek(lock->word);
    if (unlikely(word & WORD_USER)) {
        Thread *self = thread_enter();
        report_misuse(MISUSE_DESTROY_WHILE_HELD, lock, site, peek(lock->owner), peek(lock->site));
        thread_leave(self);
        return EBUSY;
    }
    if (peek(lock->cond_waiters)) return EBUSY;
    if (unlikely(peek(lock->marks) & MARK_HAS_QUEUE) && queue_has_waiters(lock)) return EBUSY;
    watch_forget(lock);
    poke(lock->kind, KIND_DESTROYED);
    return 0;
}

/* Fork handlers often initialise a held mutex in place of unlocking it. Its bytes may be anything,
 * so the ledger is asked first. */
static void forget_if_held(Ledger *ledger, const Lock *lock) {
    uint32_t depth = ledger_find(ledger, lock);
    if (depth && is_inside(local.self, peek(lock->word))) ledger_remove(ledger, depth);
}

void lock_init(Lock *lock, int32_t kind, uint32_t marks) {
    if (local.self) forget_if_held(&local.self->ledger, lock);
    memset((void *)lock, 0, sizeof *lock);
    poke(lock->kind, kind);
    poke(lock->marks, marks);
}
