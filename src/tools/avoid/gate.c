#include "tools/avoid/gate.h"

#include "queue/queue.h"
#include "queue/spin.h"
#include "runtime/blocking.h"
#include "runtime/slow_path.h"
#include "state/park.h"
#include "tools/avoid/timed_calls.h"
#include "tools/tool.h"

/* A waiter that holds locks looks this often for a timed call that wants one. */
#define HOLDERS_SLICE (2 * MILLISECOND)

/* A shorter wait is no excuse for the stall of a thread behind it. */
#define LONG_WAIT (10 * MILLISECOND)

typedef struct {
    Blocking blocking;
    Waiter waiter;
    Gate *gate;
    GateWait *cost;
    bool taken;
    uint64_t tenure; /* as last seen */
    int64_t began, changed_at;
    int64_t gated_until; /* the thread's, before this wait */
} GateWaiter;

static Pass begin_tenure(Gate *gate) {
    Pass pass = {PASS_TAKEN, load_relaxed(gate->tenure) + 1, gate_clock()};
    store_relaxed(gate->since, pass.since);
    /* Release: pairs with the acquire in patience_left. */
    atomic_store_explicit(&gate->tenure, pass.tenure, memory_order_release);
    return pass;
}

/* Only one thread succeeds, so the word is freed once:
 *
 *     holder                    waiter
 *                               ends tenure 7, and frees the word
 *                               takes the word, and begins tenure 9
 *     fails to end tenure 7     so it leaves the word alone
 */
static bool end_tenure(Gate *gate, uint64_t tenure) {
    /* Relaxed: the release of the word publishes it to the next holder. */
    return atomic_compare_exchange_strong_explicit(&gate->tenure, &tenure, tenure + 1,
                                                   memory_order_relaxed, memory_order_relaxed);
}

static void vacate(Gate *gate, Thread *self) {
    uint32_t owner_bits = self->owner_bits;
    /* Release: pairs with the acquire in word_take. */
    if (atomic_compare_exchange_strong_explicit(&gate->lock.word, &owner_bits, 0,
                                                memory_order_release, memory_order_relaxed))
        return;
    queue_release(self, &gate->lock);
    thread_shed_boost(self);
}

Pass gate_try(Gate *gate, Thread *self) {
    uint32_t word = load_relaxed(gate->lock.word);
    if (word == 0 && word_take(&gate->lock, &word, self->owner_bits)) return begin_tenure(gate);
    return (Pass){.how = PASS_NONE};
}

bool gate_is_held(const Gate *gate, Pass pass) {
    return pass.how == PASS_TAKEN && load_relaxed(gate->tenure) == pass.tenure;
}

void gate_leave(Gate *gate, Thread *self, Pass pass) {
    if (pass.how == PASS_TAKEN && end_tenure(gate, pass.tenure)) vacate(gate, self);
}

void gate_after_fork(Gate *gate) {
    const Thread *self = local.self; /* a fork that ran no handlers may be noticed by any thread */
    if (self && word_user_id(load_relaxed(gate->lock.word)) == word_user_id(self->owner_bits))
        return;
    store_relaxed(gate->tenure, (load_relaxed(gate->tenure) | 1) + 1);
    store_relaxed(gate->lock.word, 0);
}

static int64_t patience_left(GateWaiter *waiter, int64_t now) {
    Gate *gate = waiter->gate;
    /* Acquire: pairs with the release in begin_tenure. */
    uint64_t tenure = atomic_load_explicit(&gate->tenure, memory_order_acquire);
    if (tenure % 2)
        waiter->changed_at = load_relaxed(gate->since);
    else if (tenure != waiter->tenure)
        waiter->changed_at = now;
    waiter->tenure = tenure;
    return waiter->changed_at + patience_limit(&gate->patience) - now;
}

/* The holder may be waiting for us in a way that we cannot see. Taking the gate from it, rather
 * than all going past, keeps the waiters apart from each other. */
static void evict(GateWaiter *waiter, int64_t now) {
    Gate *gate = waiter->gate;
    platform_block_signals();
    if (end_tenure(gate, waiter->tenure)) {
        waiter->cost->evictions++;
        store_relaxed(gate->evicted, waiter->tenure);
        if (now - waiter->began >= FIRST_PATIENCE / 2)
            waiter->cost->switched_off |= patience_note_wasted(&gate->patience);
        queue_release(waiter->blocking.self, &gate->lock);
    }
    platform_restore_signals();
}

/* Returns false if the thread must go on without the gate. */
static bool sleep_once(GateWaiter *waiter, uint32_t ticket, const NextStep *step, int64_t now) {
    Thread *self = waiter->blocking.self;
    if (load_relaxed(waiter->gate->patience.off)) return false;
    int64_t timeout = patience_left(waiter, now);
    if (timeout <= 0 &&
        waiter->tenure % 2 == 0) { /* stopped on its way in or out, perhaps for good */
        waiter->cost->switched_off |= patience_note_wasted(&waiter->gate->patience);
        return false;
    }
    if (timeout <= 0) {
        evict(waiter, now);
        return true;
    }
    if (waiter->blocking.wait.held) {
        if (timed_calls_are_kept_waiting(self, now)) return false;
        timeout = earlier(timeout, HOLDERS_SLICE);
    }
    timeout = earlier(timeout, step->timeout);
    /* The kernel must see no cycle through a gate: glibc would abort in the holder's next lock. */
    bool may_boost = step->boosted && !waiter->blocking.wait.held;
    if (!may_boost || !platform_boost(&step->boosted->boost, timeout))
        thread_park(self, ticket, timeout);
    return true;
}

static void wait_for_turn(GateWaiter *waiter) {
    Wait *wait = &waiter->blocking.wait;
    for (;;) {
        uint32_t ticket = thread_ticket(waiter->blocking.self);
        int64_t now = platform_now();
        platform_block_signals(); /* so that `abandon` knows if the gate was taken */
        NextStep step = queue_look(&waiter->gate->lock, &waiter->waiter, wait, now);
        waiter->taken = step.done && !load_relaxed(wait->granted);
        platform_restore_signals();
        if (step.done) return;
        if (!sleep_once(waiter, ticket, &step, now)) break;
    }
    queue_leave(&waiter->gate->lock, &waiter->waiter);
}

static void note_end(const GateWaiter *waiter) {
    int64_t now = platform_now();
    store_relaxed(waiter->blocking.self->gated_until,
                  now - waiter->began >= LONG_WAIT ? now : waiter->gated_until);
}

/* Asynchronous cancellation, or a longjmp out of a signal handler. */
static void abandon(void *argument) {
    GateWaiter *waiter = argument;
    Thread *self = waiter->blocking.self;
    queue_leave(&waiter->gate->lock, &waiter->waiter);
    blocking_withdraw(self, &waiter->blocking.wait);
    if (waiter->taken) vacate(waiter->gate, self);
    note_end(waiter);
    tool_abandon_hook(self);
    slow_path_leave(self);
}

static NOINLINE Pass block(Gate *gate, Thread *self, Site site, int64_t began, GateWait *cost) {
    GateWaiter waiter = {
        .blocking = {.wait = {.kind = WAIT_GATE, .wants = {&gate->lock, NULL}, .site = site},
                     .self = self},
        .waiter = {.thread = self,
                   .priority = queue_inherits_priority(&gate->lock) ? platform_priority() : 0},
        .gate = gate,
        .cost = cost,
        .began = began,
        .changed_at = began,
        .gated_until = load_relaxed(self->gated_until),
    };
    blocking_begin(&waiter.blocking, abandon);
    store_relaxed(self->gated_until, FOREVER);
    wait_for_turn(&waiter);
    note_end(&waiter);
    blocking_end(&waiter.blocking);
    if (waiter.taken) return begin_tenure(gate);
    return (Pass){.how = load_relaxed(waiter.blocking.wait.granted) ? PASS_LENT : PASS_GAVE_UP,
                  .since = gate_clock()};
}

static bool boosts(LockRef lock) {
    return lock.ops ? lock.ops->traits(lock.object) & TRAIT_BOOSTS
                    : queue_inherits_priority(lock.object);
}

Pass gate_wait(Gate *gate, Thread *self, const Request *request, GateWait *cost) {
    Lock *lock = &gate->lock;
    if (boosts(request->lock) && !queue_inherits_priority(lock)) lock_set_flag(lock, FLAG_PRIORITY);
    int64_t began = platform_now();
    Pass pass = !queue_is_strict(lock) && spin_for_lock(self, lock)
                    ? begin_tenure(gate)
                    : block(gate, self, request->site, began, cost);
    int64_t now = platform_now();
    cost->waited += now - began;
    if (pass.how == PASS_TAKEN && load_relaxed(gate->evicted) != pass.tenure - 2)
        patience_note_served(&gate->patience, now - began);
    return pass;
}
