#include "loan.h"

#include <utlist.h>

#include "foreign.h"
#include "forest.h"
#include "queue.h"
#include "registry.h"

/* Guarded by the forest's guard. */
struct Loan {
    LockRef lock, conveyor;
    Thread *borrower, *lender;
    bool pins;  /* false if the lender is dead, or is the borrower */
    Hold saved; /* the lender's, of an inheritance lock */
    Site site;  /* where the borrower took it */
    Loan *next_borrowed, *next_lent;
};

static _Atomic uint64_t serial;

uint64_t loan_serial(void) {
    return peek(serial);
}

static void record_locked(Loan *loan) {
    LL_PREPEND2(loan->borrower->borrowed, loan, next_borrowed);
    bump(loan->borrower->borrowed_count, 1);
    if (loan->conveyor.object)
        poke(loan->borrower->conveyors,
             peek(loan->borrower->conveyors) | holding_bit(loan->conveyor.object));
    if (loan->lender != loan->borrower) LL_PREPEND2(loan->lender->lent, loan, next_lent);
    bump(loan->lender->lend_count, 1);
    bump(serial, 1);
}

static void strike_locked(Loan *loan) {
    LL_DELETE2(loan->borrower->borrowed, loan, next_borrowed);
    if (bump(loan->borrower->borrowed_count, UINT32_MAX) == 1) poke(loan->borrower->conveyors, 0);
    if (loan->lender != loan->borrower) LL_DELETE2(loan->lender->lent, loan, next_lent);
    if (loan->pins && thread_life(loan->lender) == LIFE_ALIVE) wait_unpin(loan->lender);
}

static void make_user_locked(Loan *loan, Hold hold) {
    hold.word |= WORD_BORROWED;
    queue_swap_hold_locked(loan->lock.object, &hold);
    hold.word |= WORD_WAS_LENT;
    loan->saved = hold;
}

static bool engage(const Loan *loan) {
    if (!loan->lock.ops && wait_user_of(loan->lock.object) != loan->lender) return false;
    if (loan->pins && !wait_pin(loan->lender)) return false;
    if (wait_claim(loan->borrower)) return true;
    if (loan->pins) wait_unpin(loan->lender);
    return false;
}

bool loan_grant_locked(Thread *borrower, Wait *wait, Thread *lender, LockRef conveyor) {
    Loan *loan = arena_take(sizeof *loan);
    *loan = (Loan){.lock = wait->wants,
                   .conveyor = conveyor,
                   .borrower = borrower,
                   .lender = lender,
                   .site = wait->site,
                   .pins = lender != borrower && thread_life(lender) == LIFE_ALIVE};
    Shard *shard = table_close(loan->lock.object);
    bool engaged = engage(loan);
    if (engaged) {
        if (!loan->lock.ops) make_user_locked(loan, (Hold){.word = borrower->mark});
        record_locked(loan);
        poke(wait->granted, true); /* the thaw wakes the borrower, after the report */
    }
    table_open(shard);
    if (!engaged) arena_give(loan, sizeof *loan);
    return engaged;
}

static Loan *find_locked(const Thread *borrower, const void *lock) {
    if (!borrower || thread_life(borrower) != LIFE_ALIVE) return NULL;
    Loan *loan = borrower->borrowed;
    while (loan && loan->lock.object != lock) loan = loan->next_borrowed;
    return loan;
}

static bool is_conveyor_locked(const Thread *borrower, const void *lock) {
    const Loan *loan = borrower->borrowed;
    while (loan && loan->conveyor.object != lock) loan = loan->next_borrowed;
    return loan != NULL;
}

static void forget_conveyor_locked(Thread *borrower, const void *lock) {
    for (Loan *loan = borrower->borrowed; loan; loan = loan->next_borrowed)
        if (loan->conveyor.object == lock) loan->conveyor = (LockRef){0};
}

/* If the conveyor is held back, makes it the caller's to release. The caller is not the borrower
 * when a third thread has unlocked the borrowed mutex. */
static bool take_over(Thread *self, const Thread *borrower, LockRef conveyor) {
    if (!conveyor.object) return false;
    if (conveyor.ops) {
        const Holding *holding = holdings_find_other(&self->holdings, conveyor.object);
        return self == borrower && holding && holding->held_back;
    }
    uint32_t word = peek(((Lock *)conveyor.object)->word);
    if (!(word & WORD_HELD_BACK) || (self != borrower && (word & WORD_BORROWED))) return false;
    return queue_change_user(conveyor.object, borrower->mark | WORD_HELD_BACK, self->mark);
}

static void restore_hold(Lock *lock, Hold hold) {
    Shard *shard = table_close(lock);
    queue_swap_hold_locked(lock, &hold);
    table_open(shard);
}

static void readmit_locked(Thread *lender) {
    Wait *wait = lender == local.self ? NULL : wait_freeze(lender);
    if (!wait) return;
    if (peek(wait->kind) == WAIT_MUTEX && !wait->wants.ops && !wait_is_pinned(lender))
        queue_readmit(wait->wants.object, lender);
    wait_thaw(lender);
}

/* Returns the next mutex for the caller to release, if any. */
static LockRef end_loan(Thread *self, LockRef lock) {
    forest_close();
    Lock *own = lock.ops ? NULL : lock.object;
    if (own && !(peek(own->word) & WORD_BORROWED)) { /* a racing unlock has ended it */
        forest_open();
        return lock;
    }
    Loan *loan = find_locked(own ? wait_user_of(own) : self, lock.object), ended = {0};
    if (loan) ended = *loan;
    /* A dead lender will not unlock, so its mutex is freed for it. */
    bool orphan = own && (!loan || thread_life(loan->lender) != LIFE_ALIVE);
    if (own) restore_hold(own, orphan ? (Hold){.word = self->mark} : ended.saved);
    if (loan) strike_locked(loan);
    if (ended.pins) readmit_locked(ended.lender);
    bool next = loan && !is_conveyor_locked(ended.borrower, ended.conveyor.object) &&
                take_over(self, ended.borrower, ended.conveyor);
    forest_open();

    arena_give(loan, sizeof *loan);
    if (orphan) queue_release(self, own);
    if (orphan && loan) thread_lose_mutex(ended.lender, (uint32_t)ended.saved.receipt);
    /* The mutex's waiters point at the lender again, which can close a cycle through an rwlock. */
    if (ended.pins) forest_resolve(ended.lender);
    return next ? ended.conveyor : (LockRef){0};
}

static LockRef release_one(Thread *self, LockRef lock) {
    if (lock.ops) {
        Holding *holding = holdings_find_other(&self->holdings, lock.object);
        bool borrowed = holding->borrowed;
        holdings_remove(&self->holdings, holding);
        if (borrowed) return end_loan(self, lock);
        lock.ops->unlock(lock.object);
    } else if ((peek(((Lock *)lock.object)->word) & WORD_BORROWED) ||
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
    if (likely(!(peek(self->conveyors) & holding_bit(lock)))) return false;
    forest_close();
    if (for_wait) forget_conveyor_locked(self, lock);
    /* Ending a loan from itself leaves the thread inside, with its outer hold. */
    const Loan *loan = find_locked(self, lock);
    bool conveyor = is_conveyor_locked(self, lock) && !(loan && loan->lender == self);
    forest_open();
    return conveyor;
}

void loan_let_go_of_conveyors(Thread *self) {
    while (unlikely(peek(self->conveyors))) {
        forest_close();
        const Loan *loan = self->borrowed;
        while (loan && !take_over(self, self, loan->conveyor)) loan = loan->next_borrowed;
        LockRef conveyor = loan ? loan->conveyor : (LockRef){0};
        if (loan) forget_conveyor_locked(self, conveyor.object);
        forest_open();
        if (!conveyor.object) return;
        loan_release(self, conveyor);
    }
}

/* Clears the thread's hold on its newest loan's mutex, and returns that for release. */
static LockRef clear_newest_locked(Thread *self) {
    Loan *loan = self->borrowed;
    LockRef lock = loan->lock;
    if (lock.ops) {
        while (holdings_count(&self->holdings, lock.object) > 1 && loan->lender != self)
            holdings_remove(&self->holdings, holdings_find_other(&self->holdings, lock.object));
        return lock;
    }
    Lock *own = lock.object;
    if (wait_user_of(own) == self && (peek(own->word) & WORD_BORROWED)) {
        ledger_remove(&self->ledger, lock_depth(own));
        return lock;
    }
    strike_locked(loan); /* the program has overwritten the mutex */
    arena_give(loan, sizeof *loan);
    return (LockRef){0};
}

void loan_end_all(Thread *self) {
    while (peek(self->borrowed_count)) {
        forest_close();
        LockRef lock = self->borrowed ? clear_newest_locked(self) : (LockRef){0};
        forest_open();
        loan_release(self, lock);
    }
}

bool loan_boost_borrower(const Thread *self, const void *lock, int64_t timeout) {
    if (likely(!loan_serial())) return false;
    Thread *user = NULL;
    forest_close();
    for (uint32_t id = registry_last_id(); id > 0 && !user; id--) {
        Thread *thread = registry_by_id(id);
        if (thread != self && find_locked(thread, lock) && !loan_is_out_locked(thread, lock))
            user = thread;
    }
    if (user) thread_aim_boost(user);
    forest_open();
    return user && platform_boost(&user->boost, timeout);
}

bool loan_is_out_locked(const Thread *lender, const void *lock) {
    for (const Loan *loan = lender->lent; loan; loan = loan->next_lent)
        if (loan->lock.object == lock && thread_life(loan->borrower) == LIFE_ALIVE) return true;
    return false;
}

Thread *loan_borrower_locked(const Thread *lender, uint32_t n, LockRef *lock, Site *taken_at) {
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
    for (const Loan *loan = lender->lent; loan; loan = loan->next_lent)
        if (loan->borrower != borrower || loan->lock.ops || (loan->saved.word & WORD_BORROWED) ||
            wait_user_of(loan->lock.object) != borrower ||
            find_locked(borrower, loan->lock.object) != loan)
            return false;
    return lender->lent != NULL;
}

Lock *loan_reverse_locked(Thread *lender, Thread *borrower, Site *taken_at) {
    Loan *loan = lender->lent;
    if (!loan || !wait_pin(borrower)) return NULL;
    Shard *shard = table_close(loan->lock.object);
    make_user_locked(loan, loan->saved);
    table_open(shard);
    loan->saved.word &= ~WORD_BORROWED;
    *taken_at = loan->site;
    loan->site = peek(((Lock *)loan->lock.object)->site);
    strike_locked(loan);
    loan->borrower = lender;
    loan->lender = borrower;
    loan->conveyor = (LockRef){0};
    record_locked(loan);
    return loan->lock.object;
}
