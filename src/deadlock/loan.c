#include "deadlock/loan.h"

#include <utlist.h>

#include "deadlock/hand_over.h"
#include "deadlock/wait_graph.h"
#include "queue/queue.h"
#include "state/park.h"
#include "state/registry.h"

/* Guarded by the wait graph's guard. */
struct Loan {
    LockRef lock, conveyor;
    Thread *borrower, *lender;
    bool pins;       /* false if the lender is dead, or is the borrower */
    SavedHold saved; /* the lender's, of an inheritance lock */
    Site site;       /* where the borrower took it */
    Loan *next_borrowed, *next_lent;
};

static _Atomic uint64_t serial;

uint64_t loan_serial(void) {
    return load_relaxed(serial);
}

static void record_locked(Loan *loan) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    LL_PREPEND2(loan->borrower->borrowed, loan, next_borrowed);
    add_relaxed(loan->borrower->borrowed_count, 1);
    if (loan->conveyor.object)
        store_relaxed(loan->borrower->conveyors,
                      load_relaxed(loan->borrower->conveyors) | lock_bit(loan->conveyor.object));
    if (loan->lender != loan->borrower) LL_PREPEND2(loan->lender->lent, loan, next_lent);
    add_relaxed(loan->lender->lend_count, 1);
    add_relaxed(serial, 1);
}

static void strike_locked(Loan *loan) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    LL_DELETE2(loan->borrower->borrowed, loan, next_borrowed);
    if (add_relaxed(loan->borrower->borrowed_count, UINT32_MAX) == 1)
        store_relaxed(loan->borrower->conveyors, 0);
    if (loan->lender != loan->borrower) LL_DELETE2(loan->lender->lent, loan, next_lent);
    if (loan->pins && thread_life(loan->lender) == LIFE_ALIVE) wait_unpin(loan->lender);
}

static void make_user_locked(Loan *loan, SavedHold hold) {
    ASSERT_LOCKED(GUARD_SHARD);
    hold.word |= WORD_BORROWED | (load_relaxed(((Lock *)loan->lock.object)->word) & WORD_IN_CYCLE);
    queue_swap_hold_locked(loan->lock.object, &hold);
    hold.word |= WORD_WAS_LENT;
    loan->saved = hold;
}

/* Either thread may be leaving its wait, and its state word decides who wins:
 *
 *     searcher                  lender (signalled, or given its lock)
 *     freezes the lender
 *                               clears WAITING, then waits for the thaw
 *     wait_pin fails            so there is no loan, and the search starts again
 *     ------------------------------------------------------------------------
 *     wait_pin succeeds
 *                               wait_try_end fails: it gives back what it got, and sleeps
 *     claims the borrower       which, being frozen, runs only after the report
 */
static bool engage(const Loan *loan) {
    if (!loan->lock.ops) queue_hold_still_locked(loan->lock.object);
    if (!loan->lock.ops && wait_user_of(loan->lock.object) != loan->lender) return false;
    if (loan->pins && !wait_pin(loan->lender)) return false;
    if (wait_claim(loan->borrower)) return true;
    if (loan->pins) wait_unpin(loan->lender);
    return false;
}

LoanResult loan_grant_locked(Thread *borrower, Wait *wait, Thread *lender, LockRef conveyor) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    Loan *loan = arena_try_reserve(sizeof *loan);
    if (!loan) return LOAN_NO_MEMORY;
    *loan = (Loan){.lock = wait->wants,
                   .conveyor = conveyor,
                   .borrower = borrower,
                   .lender = lender,
                   .site = wait->site,
                   .pins = lender != borrower && thread_life(lender) == LIFE_ALIVE};
    Shard *shard = table_lock(loan->lock.object);
    bool engaged = engage(loan);
    if (engaged) {
        if (!loan->lock.ops) make_user_locked(loan, (SavedHold){.word = borrower->owner_bits});
        record_locked(loan);
        store_relaxed(wait->granted, true); /* the thaw wakes the borrower, after the report */
    }
    table_unlock(shard);
    if (!engaged) arena_give(loan, sizeof *loan);
    return engaged ? LOAN_MADE : LOAN_TOO_LATE;
}

static Loan *find_locked(const Thread *borrower, const void *lock) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    if (!borrower || thread_life(borrower) != LIFE_ALIVE) return NULL;
    Loan *loan = borrower->borrowed;
    while (loan && loan->lock.object != lock) loan = loan->next_borrowed;
    return loan;
}

static bool is_conveyor_locked(const Thread *borrower, const void *lock) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    const Loan *loan = borrower->borrowed;
    while (loan && loan->conveyor.object != lock) loan = loan->next_borrowed;
    return loan != NULL;
}

static void forget_conveyor_locked(Thread *borrower, const void *lock) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    for (Loan *loan = borrower->borrowed; loan; loan = loan->next_borrowed)
        if (loan->conveyor.object == lock) loan->conveyor = (LockRef){0};
}

/* If the conveyor is held back, makes it the caller's to release. The caller is not the borrower
 * when a third thread has unlocked the borrowed mutex. */
static bool take_over(Thread *self, const Thread *borrower, LockRef conveyor) {
    if (!conveyor.object) return false;
    if (conveyor.ops) {
        const TrackedHold *hold = tracked_holds_find_newest(&self->tracked_holds, conveyor.object);
        return self == borrower && hold && hold->held_back;
    }
    uint32_t word = load_relaxed(((Lock *)conveyor.object)->word);
    if (!(word & WORD_HELD_BACK) || (self != borrower && (word & WORD_BORROWED))) return false;
    return queue_change_user(conveyor.object, borrower->owner_bits | WORD_HELD_BACK,
                             self->owner_bits);
}

static void restore_hold(Lock *lock, SavedHold hold) {
    Shard *shard = table_lock(lock);
    queue_swap_hold_locked(lock, &hold);
    table_unlock(shard);
}

static void readmit_locked(Thread *lender) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    Wait *wait = lender == local.self ? NULL : wait_freeze(lender);
    if (!wait) return;
    if (load_relaxed(wait->kind) == WAIT_MUTEX && !wait->wants.ops && !wait_is_pinned(lender))
        queue_readmit(wait->wants.object, lender);
    wait_thaw(lender);
}

/* Returns the next mutex for the caller to release, if any. The order of the steps matters:
 *
 *     borrower                  lender (its wait is over)       a waiter for the mutex
 *     restores the hold                                         now points at the lender
 *     unpins the lender
 *                               runs, and finds its own hold
 *     releases the conveyor                                     is seen by the search below
 */
static LockRef end_loan(Thread *self, LockRef lock) {
    wait_graph_lock();
    Lock *own = lock.ops ? NULL : lock.object;
    if (own && !(load_relaxed(own->word) & WORD_BORROWED)) { /* a racing unlock has ended it */
        wait_graph_unlock();
        return lock;
    }
    Loan *loan = find_locked(own ? wait_user_of(own) : self, lock.object), ended = {0};
    if (loan) ended = *loan;
    /* A dead lender will not unlock, so its mutex is freed for it. */
    bool orphan = own && (!loan || thread_life(loan->lender) != LIFE_ALIVE);
    if (own && loan && loan->borrower != self) hand_over_learn_site(ended.saved.site);
    if (own) restore_hold(own, orphan ? (SavedHold){.word = self->owner_bits} : ended.saved);
    if (loan) strike_locked(loan);
    if (ended.pins) readmit_locked(ended.lender);
    bool next = loan && !is_conveyor_locked(ended.borrower, ended.conveyor.object) &&
                take_over(self, ended.borrower, ended.conveyor);
    wait_graph_unlock();

    arena_give(loan, sizeof *loan);
    if (orphan) queue_release(self, own);
    if (orphan && loan) registry_post_release(ended.lender, ended.saved.receipt & ~RECEIPT_CHECKED);
    /* The mutex's waiters point at the lender again, which can close a cycle through an rwlock. */
    if (ended.pins) wait_graph_resolve(ended.lender);
    return next ? ended.conveyor : (LockRef){0};
}

static LockRef release_one(Thread *self, LockRef lock) {
    if (lock.ops) {
        TrackedHold *hold = tracked_holds_find_newest(&self->tracked_holds, lock.object);
        bool borrowed = hold->borrowed;
        tracked_holds_remove(&self->tracked_holds, hold);
        if (borrowed) return end_loan(self, lock);
        lock.ops->unlock(lock.object);
    } else if ((load_relaxed(((Lock *)lock.object)->word) & WORD_BORROWED) ||
               !queue_release(self, lock.object)) {
        return end_loan(self, lock);
    }
    return (LockRef){0};
}

void loan_release(Thread *self, LockRef lock) {
    platform_block_signals();
    while (lock.object) lock = release_one(self, lock);
    platform_restore_signals();
    thread_shed_boost(self);
}

bool loan_holds_back(Thread *self, const void *lock, bool for_wait) {
    if (likely(!(load_relaxed(self->conveyors) & lock_bit(lock)))) return false;
    wait_graph_lock();
    if (for_wait) forget_conveyor_locked(self, lock);
    /* Ending a loan from itself leaves the thread inside, with its outer hold. */
    const Loan *loan = find_locked(self, lock);
    bool conveyor = is_conveyor_locked(self, lock) && !(loan && loan->lender == self);
    wait_graph_unlock();
    return conveyor;
}

void loan_let_go_of_conveyors(Thread *self) {
    while (unlikely(load_relaxed(self->conveyors))) {
        wait_graph_lock();
        const Loan *loan = self->borrowed;
        while (loan && !take_over(self, self, loan->conveyor)) loan = loan->next_borrowed;
        LockRef conveyor = loan ? loan->conveyor : (LockRef){0};
        if (loan) forget_conveyor_locked(self, conveyor.object);
        wait_graph_unlock();
        if (!conveyor.object) return;
        loan_release(self, conveyor);
    }
}

/* Clears the thread's hold on its newest loan's mutex, and returns that for release. */
static LockRef clear_newest_locked(Thread *self) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    Loan *loan = self->borrowed;
    LockRef lock = loan->lock;
    if (lock.ops) {
        while (tracked_holds_count(&self->tracked_holds, lock.object) > 1 && loan->lender != self)
            tracked_holds_remove(&self->tracked_holds,
                                 tracked_holds_find_newest(&self->tracked_holds, lock.object));
        return lock;
    }
    Lock *own = lock.object;
    if (wait_user_of(own) == self && (load_relaxed(own->word) & WORD_BORROWED)) {
        ledger_remove(&self->ledger, lock_receipt(own));
        return lock;
    }
    strike_locked(loan); /* the program has overwritten the mutex */
    arena_give(loan, sizeof *loan);
    return (LockRef){0};
}

void loan_end_all(Thread *self) {
    while (load_relaxed(self->borrowed_count)) {
        wait_graph_lock();
        LockRef lock = self->borrowed ? clear_newest_locked(self) : (LockRef){0};
        wait_graph_unlock();
        loan_release(self, lock);
    }
}

bool loan_boost_borrower(const Thread *self, const void *lock, int64_t timeout) {
    if (likely(!loan_serial())) return false;
    Thread *user = NULL;
    wait_graph_lock();
    for (uint32_t id = registry_last_id(); id > 0 && !user; id--) {
        Thread *thread = registry_by_id(id);
        if (thread != self && find_locked(thread, lock) && !loan_is_out_locked(thread, lock))
            user = thread;
    }
    if (user) thread_aim_boost(user);
    wait_graph_unlock();
    return user && platform_boost(&user->boost, timeout);
}

bool loan_is_out_locked(const Thread *lender, const void *lock) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    for (const Loan *loan = lender->lent; loan; loan = loan->next_lent)
        if (loan->lock.object == lock && thread_life(loan->borrower) == LIFE_ALIVE) return true;
    return false;
}

Thread *loan_borrower_locked(const Thread *lender, uint32_t n, LockRef *lock, Site *taken_at) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    const Loan *loan = lender->lent;
    for (; loan && n > 0; n--) loan = loan->next_lent;
    if (!loan) return NULL;
    *lock = loan->lock;
    *taken_at = loan->site;
    return loan->borrower;
}

/* glibc's own mutexes cannot change owner, and a loan of a loan (even to the borrower itself) has a
 * third hold. */
bool loan_can_reverse_locked(const Thread *lender, const Thread *borrower) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    for (const Loan *loan = lender->lent; loan; loan = loan->next_lent)
        if (loan->borrower != borrower || loan->lock.ops || (loan->saved.word & WORD_BORROWED) ||
            wait_user_of(loan->lock.object) != borrower ||
            find_locked(borrower, loan->lock.object) != loan)
            return false;
    return lender->lent != NULL;
}

Lock *loan_reverse_locked(Thread *lender, Thread *borrower, Site *taken_at) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    Loan *loan = lender->lent;
    if (!loan || !wait_pin(borrower)) return NULL;
    Shard *shard = table_lock(loan->lock.object);
    make_user_locked(loan, loan->saved);
    table_unlock(shard);
    loan->saved.word &= ~WORD_BORROWED;
    *taken_at = loan->site;
    loan->site = load_relaxed(((Lock *)loan->lock.object)->site);
    strike_locked(loan);
    loan->borrower = lender;
    loan->lender = borrower;
    loan->conveyor = (LockRef){0};
    record_locked(loan);
    return loan->lock.object;
}
