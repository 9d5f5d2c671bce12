#include "wait.h"

#include "deferred.h"
#include "forest.h"
#include "patrol.h"
#include "registry.h"

#define WAITING UINT64_C(1)
#define ONE_FREEZE (UINT64_C(1) << 1)
#define ONE_PIN (UINT64_C(1) << 32)
#define FREEZES (ONE_PIN - ONE_FREEZE)
#define PINS (-ONE_PIN)

/* Every access to Thread.state is seq_cst and pairs with all the others. Publishing needs that:
 *
 *     thread A                 thread B
 *     sets its WAITING         sets its WAITING
 *     reads B's state          reads A's state     at least one sees the other
 *
 * It also carries a lender's writes to its borrower, and the borrower's back. */
static uint64_t state_of(const Thread *thread) {
    return atomic_load_explicit(&thread->state, memory_order_seq_cst);
}

static uint64_t subtract(Thread *thread, uint64_t amount) {
    return atomic_fetch_sub_explicit(&thread->state, amount, memory_order_seq_cst) - amount;
}

/* Adds `amount` if the thread is waiting and has none of the `forbidden` bits. */
static bool add_if_waiting(Thread *thread, uint64_t amount, uint64_t forbidden) {
    uint64_t state = state_of(thread);
    while ((state & (WAITING | forbidden)) == WAITING)
        if (atomic_compare_exchange_weak_explicit(&thread->state, &state, state + amount,
                                                  memory_order_seq_cst, memory_order_seq_cst))
            return true;
    return false;
}

static void publish(Thread *self) {
    poke(self->wait_serial, peek(self->wait_serial) + 1);
    atomic_fetch_or_explicit(&self->state, WAITING, memory_order_seq_cst);
    /* Seq_cst: pairs with the load in registry_next_blocked_holder, as in the picture above. */
    if (holdings_span(&self->holdings))
        atomic_store_explicit(self->blocked_summary, holdings_summary(&self->holdings),
                              memory_order_seq_cst);
}

static void await_thaw(Thread *self) {
    if (peek(*self->blocked_summary)) poke(*self->blocked_summary, 0);
    while (state_of(self) & FREEZES) {
        uint32_t ticket = thread_ticket(self);
        if (state_of(self) & FREEZES) thread_sleep(self, ticket, FOREVER);
    }
}

void wait_begin(Thread *self, Wait *wait) {
    deferred_flush(self);
    wait->outer = peek(self->wait);
    if (unlikely(wait->outer)) wait_suspend(self);
    wait->held = thread_held(self);
    order_for_handlers();
    poke(self->wait, wait);
    order_for_handlers();
    thread_close_fast_path(self); /* so that a handler's lock calls suspend the wait */
    publish(self);
}

bool wait_claim(Thread *thread) {
    return add_if_waiting(thread, -WAITING, PINS);
}

bool wait_try_end(Thread *self) {
    for (;;) {
        if (wait_claim(self)) return true;
        uint64_t state = state_of(self);
        if (state & PINS) return false;
        if (!(state & WAITING)) return true;
    }
}

void wait_for_loans(Thread *self, Wait *wait) {
    for (;;) {
        uint32_t ticket = thread_ticket(self);
        if (!wait_is_pinned(self)) return;
        thread_sleep(self, ticket, patrol(self, wait, platform_now()));
    }
}

void wait_end(Thread *self, Wait *wait) {
    if (peek(self->wait) != wait) return; /* unwinding found it not yet begun, or already ended */
    while (!wait_try_end(self)) {
        poke(wait->kind, WAIT_LOAN);
        wait_for_loans(self, wait);
    }
    wait->suspended = false;
    await_thaw(self);
    poke(self->wait, wait->outer);
    order_for_handlers();
}

void wait_suspend(Thread *self) {
    if (atomic_fetch_and_explicit(&self->state, ~WAITING, memory_order_seq_cst) & WAITING)
        peek(self->wait)->suspended = true;
    await_thaw(self);
}

void wait_resume(Thread *self) {
    Wait *wait = peek(self->wait);
    if (!wait->suspended || thread_held(self) > wait->held) return;
    wait->suspended = false;
    publish(self);
    forest_check(self, wait);
}

void wait_note_cancellation(pthread_t handle) {
    platform_block_signals();
    Thread *thread = registry_by_handle(handle);
    Wait *wait = thread && thread != local.self ? wait_freeze(thread) : NULL;
    if (wait) {
        poke(wait->cancelled_at, platform_now());
        wait_thaw(thread);
        thread_wake(thread);
    }
    platform_restore_signals();
}

bool wait_may_be_cancelled(const Wait *wait) {
    int64_t cancelled_at = peek(wait->cancelled_at);
    return unlikely(cancelled_at) && platform_now() - cancelled_at < SECOND;
}

void wait_outlive_cancellation(Thread *self, Wait *wait) {
    if (likely(!peek(wait->cancelled_at))) return;
    platform_block_signals(); /* the return from the kernel delivers a cancellation that is due */
    platform_restore_signals();
    poke(wait->cancelled_at, 0);
    forest_resolve(self); /* its guard orders that store against a search that passed us over */
}

Wait *wait_freeze(Thread *thread) {
    if (thread_life(thread) != LIFE_ALIVE) return NULL;
    return add_if_waiting(thread, ONE_FREEZE, 0) ? peek(thread->wait) : NULL;
}

void wait_thaw(Thread *thread) {
    if (!(subtract(thread, ONE_FREEZE) & (FREEZES | WAITING))) thread_wake(thread);
}

bool wait_pin(Thread *thread) {
    return add_if_waiting(thread, ONE_PIN, 0);
}

void wait_unpin(Thread *thread) {
    if (!(subtract(thread, ONE_PIN) & PINS)) thread_wake(thread);
}

bool wait_is_waiting(const Thread *thread) {
    return state_of(thread) & WAITING;
}

bool wait_is_pinned(const Thread *thread) {
    return state_of(thread) & PINS;
}

Thread *wait_user_of(const Lock *lock) {
    /* Seq_cst: pairs with the store in queue_swap_hold_locked, and follows the caller's publishing,
     * so it sees the mark of any user that published before. */
    return registry_by_id(word_user_id(atomic_load_explicit(&lock->word, memory_order_seq_cst)));
}
