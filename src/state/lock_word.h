/* The bytes of a mutex, laid over inherit_mutex_t and pthread_mutex_t alike. */
#pragma once

#include "state/thread.h"

/* The lock word is the user's owner bits plus the WORD_ bits:
 *
 *   0                    free; a woken waiter may be on its way, and newcomers may barge
 *   RESERVED             free, but only for the first waiter
 *   owner bits           held; the release is a compare-and-swap to 0
 *   owner bits + SEATED  the same, and then it wakes the shard's seat; see queue/seat.h
 *   owner bits + more    held; the release takes the shard's guard
 *   1 or 2               held, and written by glibc; see deepbind.h
 *
 * Without the shard's guard we only take the word from 0 to owner bits, add SEATED to bare owner
 * bits, or take either of those to 0. */
#define WORD_QUEUED 1U /* the release must wake a waiter; may be set when there is none */
#define WORD_RESERVED 3U
#define WORD_GLIBC_HELD 1U  /* by glibc's rules, and nobody waits */
#define WORD_GLIBC_WAITS 2U /* its waiters write this over anything, and sleep on the word */
#define WORD_IN_CYCLE 2U    /* beside owner bits: a loan was made, unproved, because of this hold */
#define WORD_BORROWED 4U    /* the user has it on loan */
#define WORD_WAS_LENT 8U    /* the user has lent it since taking it */
#define WORD_HELD_BACK 16U  /* the user has unlocked it, but it is a conveyor */
#define WORD_SEATED 32U     /* the release must wake the seat; may be set when that is empty */
#define WORD_USER (~0U << THREAD_ID_SHIFT)

/* glibc's values for `kind`. It adds KIND_EXPLICIT to a type set to PTHREAD_MUTEX_NORMAL. */
enum {
    KIND_DEFAULT = 0,
    KIND_RECURSIVE = 1,
    KIND_ERRORCHECK = 2,
    KIND_ADAPTIVE = 3,
    KIND_TYPE = 3,
    KIND_ROBUST = 16,
    KIND_INHERITS = 32,
    KIND_CEILING = 64,
    KIND_SHARED = 128, /* also on every robust mutex */
    KIND_EXPLICIT = 512,
    KIND_ORDINARY = KIND_TYPE | KIND_EXPLICIT, /* any other bit: not an inheritance lock */
    KIND_DESTROYED = -1,
};

#define FLAG_SEMAPHORE 1U  /* a thread that did not hold it has unlocked it */
#define FLAG_PRIORITY 2U   /* waiters boost its user */
#define FLAG_HAS_QUEUE 4U  /* the table has an entry for it; wrongly set only after a fork */
#define FLAG_PRIVATE 8U    /* on a tracked mutex: not shared between processes */
#define FLAG_AWAITED 64U   /* the place of a wait for this semaphore has been learnt */
#define FLAG_CONDITION 16U /* a condition wait has used it */
#define FLAG_API 32U       /* the core API has used it off the fast path */

typedef struct __attribute__((may_alias)) {
    _Atomic uint32_t word;
    /* The user's hold: these two, `site` and `receipt`. Others read it for reports and loans. */
    _Atomic uint32_t count;        /* of a recursive mutex; otherwise 0 */
    _Atomic int32_t owner;         /* the user's thread id, for debuggers and assertions */
    _Atomic uint32_t cond_waiters; /* changed only by a thread that holds the mutex */
    _Atomic int32_t kind;
    _Atomic uint32_t flags;
    _Atomic(Site) site;
    _Atomic uint64_t receipt; /* from the user's ledger */
} Lock;

/* Keeps a receipt from matching, so that the unlock checks the owner and counts. */
#define RECEIPT_CHECKED (UINT64_C(1) << 63)

static inline bool kind_checks_owner(int32_t kind) {
    return (kind & KIND_TYPE) == KIND_RECURSIVE || (kind & KIND_TYPE) == KIND_ERRORCHECK;
}

static inline bool lock_is_ordinary(const Lock *lock) {
    return !(load_relaxed(lock->kind) & ~KIND_ORDINARY);
}

static inline bool lock_is_default(const Lock *lock) {
    return !(load_relaxed(lock->kind) & ~KIND_EXPLICIT);
}

static inline uint64_t lock_receipt(const Lock *lock) {
    return load_relaxed(lock->receipt) & ~RECEIPT_CHECKED;
}

/* Tells a hold from the others of its thread, even if the mutex has been moved. */
static inline uint32_t lock_depth(const Lock *lock) {
    return (uint32_t)lock_receipt(lock);
}

static inline bool word_is_glibcs(uint32_t word) {
    return word != 0 && word <= WORD_GLIBC_WAITS;
}

static inline uint32_t word_user_id(uint32_t word) {
    return word >> THREAD_ID_SHIFT;
}

/* Flags are hints or guarded elsewhere, so these are relaxed and pair with nothing. */
static inline void lock_set_flag(Lock *lock, uint32_t flag) {
    atomic_fetch_or_explicit(&lock->flags, flag, memory_order_relaxed);
}

static inline void lock_clear_flag(Lock *lock, uint32_t flag) {
    atomic_fetch_and_explicit(&lock->flags, ~flag, memory_order_relaxed);
}

/* Every change of the word by a thread that wants the mutex. */
HOT_INLINE bool word_take(Lock *lock, uint32_t *expected, uint32_t desired) {
    /* Acquire: pairs with the releases in mutex_unlock_fast and queue.c. */
    return atomic_compare_exchange_strong_explicit(&lock->word, expected, desired,
                                                   memory_order_acquire, memory_order_relaxed);
}

/* Fills in the hold, once the word has the thread's owner bits. The mutex is written last, here and
 * in mutex_unlock_as: an atomic instruction is quicker after a store to its own cache line. */
HOT_INLINE void lock_begin_hold(Lock *lock, Thread *self, LedgerEntry *newest, int32_t kind,
                                Site site) {
    int32_t tid = load_relaxed(self->tid);
    uint64_t receipt = ledger_push(&self->ledger, newest, lock, site);
    order_for_handlers();
    store_relaxed(lock->owner, tid);
    if ((kind & KIND_TYPE) == KIND_RECURSIVE) store_relaxed(lock->count, 1);
    store_relaxed(lock->site, site);
    store_relaxed(lock->receipt, kind_checks_owner(kind) ? receipt | RECEIPT_CHECKED : receipt);
}
