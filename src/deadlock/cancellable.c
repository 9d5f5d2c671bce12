#include "deadlock/cancellable.h"

#include "base/key_set.h"
#include "base/settings.h"
#include "deadlock/loan.h"
#include "deadlock/proof.h"
#include "state/park.h"
#include "state/registry.h"

#define SHORTEST_POLL (5 * MILLISECOND)
#define LONGEST_POLL (250 * MILLISECOND)

/* Wait.suspects. Waiters that woke one another at each check would never sleep. */
enum { SUSPECTS_NOTHING, SUSPECTS, SUSPECTS_CHECKING };

/* The call paths of cancellable waits that have hung, so that a loop waits only once. */
static _Atomic uint64_t hung_paths[1024];

/* Calls of pthread_cancel that are under way. */
static _Atomic uint32_t requests;

static void end_request(void *unused) {
    (void)unused;
    /* Seq_cst: pairs with the load in cancellable_settle. */
    atomic_fetch_sub_explicit(&requests, 1, memory_order_seq_cst);
}

int cancellable_request(int (*cancel)(pthread_t), pthread_t handle) {
    Cleanup cleanup;
    /* Seq_cst: pairs with the load in cancellable_settle. */
    atomic_fetch_add_explicit(&requests, 1, memory_order_seq_cst);
    platform_push_cleanup(&cleanup, end_request, NULL);
    int error = cancel(handle);
    /* A thread with no record yet makes one before it tests for cancellation, and sees it then. */
    if (error == 0) registry_mark_cancelled(handle); /* end_request publishes it */
    platform_pop_cleanup(&cleanup);
    end_request(NULL);
    return error;
}

/* glibc marks a sleeper as being cancelled, and only then sends the signal. One that came after the
 * thread had returned would replace its result. */
void cancellable_settle(Thread *self) {
    enum { MOST_NAPS = 1000 };
    uint32_t seen;
    /* Seq_cst: pairs with cancellable_request and end_request. */
    for (int naps = 0; (seen = atomic_load_explicit(&requests, memory_order_seq_cst)) &&
                       !load_relaxed(self->cancelled) && naps < MOST_NAPS;
         naps++)
        platform_wait(&requests, seen, 100 * MICROSECOND);
    if (likely(!load_relaxed(self->cancelled))) return;
    platform_wait(&requests, UINT32_MAX, 0); /* the return from the kernel delivers it */
    platform_test_cancel();
}

void cancellable_after_fork(void) {
    store_relaxed(requests, 0);
}

static int64_t patience(void) {
    return earlier(proof_patience(), settings.rescue_after);
}

/* Whether all of the cycle's cancellable waits have hung before. */
static bool recall(const Chain *cycle, bool learn) {
    bool known = true, any = false;
    for (const Link *link = cycle->links; link < cycle->links + cycle->length; link++) {
        if (!link->wait->cancellable) continue;
        uint64_t path = stack_hash(&link->wait->context, link->wait->site);
        any = true;
        known &= (learn ? key_set_add : key_set_has)(KEY_SET(hung_paths), path) &&
                 !load_relaxed(link->thread->cancelled);
    }
    return any && known;
}

Trigger cancellable_trigger_locked(const Chain *cycle, bool proved) {
    ASSERT_LOCKED(GUARD_WAIT_GRAPH);
    int64_t now = platform_now(), age = FOREVER;
    for (size_t i = 0; i < cycle->length; i++)
        age = earlier(age, now - cycle->links[i].wait->began);
    bool ripe = proved || age >= patience();
    if (recall(cycle, ripe) || ripe) return proved ? TRIGGER_ALL_WAITING : TRIGGER_STALL_AFTER;
    for (const Link *link = cycle->links; link < cycle->links + cycle->length; link++) {
        /* Relaxed: the unpark publishes it. One that is checking already needs no wake. */
        if (atomic_exchange_explicit(&link->wait->suspects, SUSPECTS, memory_order_relaxed) ==
            SUSPECTS_NOTHING)
            thread_unpark(link->thread);
    }
    return TRIGGER_NONE;
}

int64_t cancellable_check(Thread *self, Wait *wait, int64_t now) {
    if (likely(!load_relaxed(wait->suspects)) || local.reporting) return FOREVER;
    platform_block_signals();
    /* The search sets it again if the cycle is still there. */
    store_relaxed(wait->suspects, SUSPECTS_CHECKING);
    uint64_t loans_before = loan_serial();
    bool proved = proof_confirm(&wait->timer, now);
    wait_graph_resolve_proved(self, proved ? loans_before : NOT_PROVED);
    platform_restore_signals();
    uint8_t unrenewed = SUSPECTS_CHECKING;
    /* Relaxed: the changes to one word are in one order. */
    if (atomic_compare_exchange_strong_explicit(&wait->suspects, &unrenewed, SUSPECTS_NOTHING,
                                                memory_order_relaxed, memory_order_relaxed))
        return FOREVER;
    int64_t waited = now - wait->began, poll = earlier(SHORTEST_POLL + waited / 8, LONGEST_POLL);
    return waited < patience() ? earlier(poll, patience() - waited) : poll;
}
