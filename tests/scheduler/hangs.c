#include "hangs.h"

#include "base/settings_table.h"
#include "cancellation.h"
#include "state/wait.h"

static bool wants_mutex(int id) {
    Step call = world.threads[id].call;
    return call.verb == DO_LOCK && world.program->types[call.object] != TYPE_RWLOCK;
}

static bool can_borrow(int id) {
    return wants_mutex(id) && world_blockers(id) && !world_borrowers(id);
}

static bool is_relocking(int id) {
    return wants_mutex(id) && world_blockers(id) == ONLY(id);
}

/* Only the core knows which of several sleepers a signal went to. */
static bool is_signalled(int id) {
    const Thread *thread = scheduler_local(id)->self;
    const Wait *wait = thread ? thread->wait : NULL;
    return !wait || !wait->pending || *wait->pending;
}

static ThreadSet all_arrows(int id) {
    return world_blockers(id) | world_borrowers(id);
}

/* Without the waits that a running thread could end by unlocking for the holder. */
static ThreadSet lasting_arrows(int id) {
    bool suspected = is_relocking(id) ||
                     (wants_mutex(id) && world.locks[world.threads[id].call.object].semaphore);
    return suspected ? world_borrowers(id) : all_arrows(id);
}

/* And without those that a cancellation could end. */
static ThreadSet certain_arrows(int id) {
    return world.threads[id].cancellable ? world_borrowers(id) : lasting_arrows(id);
}

static ThreadSet reach(int from, ThreadSet (*arrows)(int)) {
    ThreadSet reached = arrows(from);
    for (ThreadSet before = 0; reached != before;) {
        before = reached;
        EACH_THREAD(id) {
            if (reached & ONLY(id)) reached |= arrows(id);
        }
    }
    return reached;
}

static bool is_on_cycle(int id) {
    return reach(id, certain_arrows) & ONLY(id);
}

static bool is_on_lasting_cycle(int id) {
    return reach(id, lasting_arrows) & ONLY(id);
}

static bool is_due_to_unwind(int id) {
    return world.threads[id].call.verb && world.threads[id].cancellable &&
           cancellation_has_arrived(id) && !world_borrowers(id);
}

static ThreadSet gate_holder(int id) {
    const Lock *gate = world_gate(id);
    EACH_THREAD(other) {
        const Thread *thread = scheduler_local(other)->self;
        if (gate && thread && (gate->word & WORD_USER) == thread->owner_bits) return ONLY(other);
    }
    return 0;
}

static ThreadSet arrows_and_gates(int id) {
    return lasting_arrows(id) | gate_holder(id);
}

static void check_is_rightly_at_gate(int id) {
    bool rests = false;
    EACH_THREAD(other) rests |= world_gate(other) == world_gate(id) && world.threads[other].resting;
    REQUIRE(gate_holder(id) || rests, "lost wake-up: T%d is asleep at a free gate", id);
    REQUIRE(!(reach(id, arrows_and_gates) & ONLY(id)), "T%d is asleep on a cycle through a gate",
            id);
    REQUIRE(world.threads[id].call.verb == DO_LOCK || world.threads[id].call.verb == DO_READ,
            "T%d waits at a gate in a call that can fail", id);
}

static bool is_stuck(int id) {
    if (is_due_to_unwind(id)) return false;
    const ThreadState *thread = &world.threads[id];
    if (thread->exited) return scheduler_has_finished(id);
    return all_arrows(id) || (thread->call.verb == DO_WAIT && !is_signalled(id));
}

void hangs_check_loan(int borrower, bool rescue) {
    if (!rescue) {
        /* After one loan the run would have hung on glibc, so patience protects nothing. */
        REQUIRE(outcome.loans ? is_on_lasting_cycle(borrower) : is_on_cycle(borrower),
                "promise 1: T%d got a loan but is on no cycle", borrower);
        return;
    }
    if (world.program->rescue_after != DURATION_NEVER) return;
    EACH_THREAD(id) {
        bool unborn = !scheduler_local(id)->self && !world.threads[id].exited &&
                      program_count(world.program, DO_START, id);
        REQUIRE(unborn || is_stuck(id), "promise 1: T%d was rescued while T%d could go on",
                borrower, id);
    }
    REQUIRE(!is_relocking(borrower) || world_borrowers(borrower) ||
                world.program->types[world.threads[borrower].call.object] != TYPE_NORMAL,
            "promise 1: T%d's re-lock of a normal mutex did not block", borrower);
}

/* A wait that is being unwound may have been seen just before it ended. */
void hangs_check_loan_after_stall(int borrower) {
    EACH_THREAD(id) {
        if (world.threads[id].leaving) return;
    }
    REQUIRE(is_on_lasting_cycle(borrower), "promise 1: T%d got a loan but is on no cycle",
            borrower);
}

/* Under eventual fairness, the first waiter may leave a free mutex alone for up to 1 ms. */
static bool has_resting_waiter(int lock) {
    EACH_THREAD(id) {
        if (world.threads[id].resting && world.threads[id].call.object == lock &&
            !world.program->fifo && scheduler_wakes_within(id, MILLISECOND))
            return true;
    }
    return false;
}

bool hangs_wakes_are_deferred(int lock) {
    const Claim *user = world_user(lock);
    const Thread *thread = user ? scheduler_local(user->thread)->self : NULL;
    return thread && thread->deferred_count && !thread->wait;
}

/* A condition's waiter that wakes while a cancellation is under way naps until that is over. */
bool hangs_awaits_a_canceller(int id) {
    Verb verb = world.threads[id].call.verb;
    return (verb == DO_WAIT || verb == DO_TIMED_WAIT) && cancellation_was_requested() &&
           scheduler_wakes_within(id, 100 * MICROSECOND);
}

static void check_is_rightly_asleep(int id) {
    if (hangs_awaits_a_canceller(id)) return;
    const ThreadState *thread = &world.threads[id];
    Step call = thread->call;
    REQUIRE(!is_due_to_unwind(id), "T%d sleeps through its cancellation", id);
    if (world_borrowers(id)) return;
    if ((call.verb == DO_LOCK || call.verb == DO_TIMED_LOCK) && has_resting_waiter(call.object))
        return;
    switch (call.verb) {
    case DO_LOCK:
    case DO_READ:
    case DO_JOIN:
        /* Nothing can wake a borrower that sleeps inside glibc; it comes out by itself. */
        if (thread->granted && is_tracked(world.program->types[call.object])) return;
        REQUIRE(world_blockers(id), "lost wake-up: nothing blocks T%d", id);
        break;
    case DO_TIMED_LOCK:
        REQUIRE(world_user(call.object) || world.program->types[call.object] == TYPE_RWLOCK,
                "lost wake-up: T%d is asleep on a free mutex", id);
        break;
    case DO_WAIT:
    case DO_TIMED_WAIT:
        REQUIRE(!is_signalled(id) || hangs_wakes_are_deferred(call.object),
                "lost wake-up: T%d has been signalled", id);
        break;
    default:
        REQUIRE(!call.verb || call.verb == DO_NAP, "T%d is blocked in a call that cannot block",
                id);
    }
}

void hangs_check_idle(void) {
    EACH_THREAD(id) {
        REQUIRE(!world.threads[id].exited || scheduler_has_finished(id), "T%d cannot exit", id);
        (world_gate(id) ? check_is_rightly_at_gate : check_is_rightly_asleep)(id);
        REQUIRE(!can_borrow(id) || !is_on_cycle(id), "promise 3: T%d is asleep on a cycle", id);
    }
}

/* The core lends nothing to a thread that waits behind one of these. */
static bool is_beyond_help(int id) {
    if (is_on_lasting_cycle(id)) return true;
    return is_relocking(id) && world.program->rescue_after == DURATION_NEVER &&
           world.program->types[world.threads[id].call.object] == TYPE_NORMAL;
}

void hangs_check_incurable(void) {
    ThreadSet beyond_help = 0;
    EACH_THREAD(id) beyond_help |= is_beyond_help(id) ? ONLY(id) : 0;
    EACH_THREAD(id) {
        REQUIRE(!can_borrow(id) || !is_on_lasting_cycle(id), "T%d's cycle was never lent to", id);
        REQUIRE(!can_borrow(id) || (reach(id, all_arrows) & beyond_help),
                "T%d's suspected hang was never rescued", id);
    }
}
