#include "state/wait.h"

#include "state/park.h"
#include "state/registry.h"

#define WAIT_KIND_ROW(kind, ...) {__VA_ARGS__},
const WaitTraits wait_kinds[] = {WAIT_KINDS(WAIT_KIND_ROW)};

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

void wait_publish(Thread *self) {
    store_relaxed(self->wait_serial, load_relaxed(self->wait_serial) + 1);

    /* Seq_cst: pairs with the load in registry_next_blocked_holder, as in the picture above. It
     * comes first, so that whoever can freeze the thread can also find its holds. */
    if (tracked_holds_span(&self->tracked_holds))
        atomic_store_explicit(self->blocked_summary, tracked_holds_summary(&self->tracked_holds),
                              memory_order_seq_cst);
    atomic_fetch_or_explicit(&self->state, WAITING, memory_order_seq_cst);
}

void wait_await_thaw(Thread *self) {
    if (load_relaxed(*self->blocked_summary)) store_relaxed(*self->blocked_summary, 0);
    while (state_of(self) & FREEZES) {
        uint32_t ticket = thread_ticket(self);
        if (state_of(self) & FREEZES) thread_park(self, ticket, FOREVER);
    }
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

void wait_suspend(Thread *self) {
    if (atomic_fetch_and_explicit(&self->state, ~WAITING, memory_order_seq_cst) & WAITING)
        load_relaxed(self->wait)->suspended = true;
    wait_await_thaw(self);
}

Wait *wait_freeze(Thread *thread) {
    if (thread_life(thread) != LIFE_ALIVE) return NULL;
    return add_if_waiting(thread, ONE_FREEZE, 0) ? load_relaxed(thread->wait) : NULL;
}

void wait_thaw(Thread *thread) {
    if (!(subtract(thread, ONE_FREEZE) & (FREEZES | WAITING))) thread_unpark(thread);
}

bool wait_pin(Thread *thread) {
    return add_if_waiting(thread, ONE_PIN, 0);
}

void wait_unpin(Thread *thread) {
    if (!(subtract(thread, ONE_PIN) & PINS)) thread_unpark(thread);
}

bool wait_is_waiting(const Thread *thread) {
    return state_of(thread) & WAITING;
}

bool wait_is_pinned(const Thread *thread) {
    return state_of(thread) & PINS;
}

Thread *wait_user_of(const Lock *lock) {
    /* Seq_cst: pairs with the store in queue_swap_hold_locked, and follows the caller's publishing,
     * so it sees the owner bits of any user that published before. */
    Thread *user =
        registry_by_id(word_user_id(atomic_load_explicit(&lock->word, memory_order_seq_cst)));
    if (likely(!user || !load_relaxed(user->id_was_reclaimed))) return user;
    /* A release clears `owner` first, so one that is not this thread's is the dead thread's. */
    int32_t owner = load_relaxed(lock->owner);
    bool same = word_user_id(load_relaxed(lock->word)) == word_user_id(user->owner_bits);
    bool dead = thread_life(user) == LIFE_UNUSED || (owner && !thread_has_had_id(user, owner));
    return same && dead ? &registry_forgotten : user;
}
