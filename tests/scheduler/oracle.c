#include "oracle.h"

#include <errno.h>

#include "deadlock/report_hang.h"
#include "hangs.h"
#include "queue/queue.h"
#include "simulated_platform.h"
#include "tools/avoid/patience.h"
#include "trace/report_call.h"

/* The core's times, with a margin: a waiter is owed its lock after 1 ms, and is passed over if it
 * has not come for it after 20 ms. */
#define OVERDUE (1100 * MICROSECOND)
#define TURN_LASTS (19 * MILLISECOND)

typedef struct {
    unsigned began, queued; /* in steps; `queued` is 0 until it has */
    int64_t began_at, queued_at;
    bool contended; /* somebody else has had a part in the lock since the call began */
    bool fell_asleep;
    int own_depth, lifo_reports_due;
    ThreadSet unpinned; /* lenders whose last loan it ends */
} CallRecord;

typedef struct {
    int64_t taken_at, promised_at;
    ThreadSet promised_to; /* if not empty, one of these must be its next user */
    unsigned loans_at_promise;
    int sleepers; /* no more than this many have not been signalled */
} LockRecord;

static CallRecord calls[MAX_THREADS];
static LockRecord locks[MAX_LOCKS];
static unsigned rulings;

static bool acquires(Verb verb) {
    return verb == DO_LOCK || verb == DO_READ || verb == DO_TRY || verb == DO_TIMED_LOCK;
}

static bool is_acquiring(int id, int lock) {
    return acquires(world.threads[id].call.verb) && world.threads[id].call.object == lock;
}

static int lock_at(const void *address) {
    return address ? (int)((const Object *)address - world.objects) : NO_LOCK;
}

/* Promise 4. A lock that is released while its waiters are all asleep and overdue is theirs. */
static void note_whose_turn(int self, int lock) {
    ThreadSet waiters = 0;
    bool patient = false;
    if (outcome.loans || scheduler_now() - locks[lock].taken_at < OVERDUE) return;
    EACH_THREAD(id) {
        Step call = world.threads[id].call;
        if (id == self || !call.verb || call.object != lock) continue;
        /* An earlier release that is not over may have a wake still to deliver. */
        if (!is_acquiring(id, lock) && !scheduler_channel(id)) return;
        if (!is_acquiring(id, lock)) continue;
        if (!calls[id].queued || world.threads[id].resting ||
            scheduler_now() - calls[id].queued_at < OVERDUE ||
            scheduler_channel(id) != &scheduler_local(id)->self->wakes)
            return;
        waiters |= ONLY(id);
        patient |= world.threads[id].call.verb == DO_LOCK;
    }
    locks[lock].promised_to = patient ? waiters : 0;
    locks[lock].promised_at = scheduler_now();
}

/* Nor may a borrower starve its lender by coming straight back for the lock that it awaits. */
static void note_lenders_turn(int lender) {
    int lock = world.threads[lender].call.object;
    if (!world.program->fifo || !is_acquiring(lender, lock) || !calls[lender].queued ||
        world_user(lock))
        return;
    EACH_THREAD(id) {
        if (id != lender && is_acquiring(id, lock)) return;
    }
    locks[lock].promised_to = ONLY(lender);
    locks[lock].promised_at = calls[lender].began_at;
    locks[lock].loans_at_promise = outcome.loans;
}

/* A loan rightly changes the order, so it cancels what was promised. */
static void check_turn(int self, int lock) {
    LockRecord *record = &locks[lock];
    EACH_THREAD(id) {
        if (world.threads[id].leaving && (record->promised_to & ONLY(id))) record->promised_to = 0;
    }
    REQUIRE(!record->promised_to || outcome.loans != record->loans_at_promise ||
                (record->promised_to & ONLY(self)) ||
                scheduler_now() - record->promised_at > TURN_LASTS,
            "promise 4: T%d took %c ahead of an overdue waiter", self, 'a' + lock);
    EACH_THREAD(id) {
        bool overtaken = !outcome.loans && !world.threads[id].leaving && id != self &&
                         world.threads[id].call.verb == DO_LOCK && is_acquiring(id, lock) &&
                         calls[id].queued && calls[id].queued < calls[self].began;
        REQUIRE(!world.program->fifo || !overtaken ||
                    scheduler_now() - calls[id].began_at >= SECOND,
                "promise 4: T%d took %c ahead of T%d under fifo", self, 'a' + lock, id);
    }
    *record = (LockRecord){.taken_at = scheduler_now(), .sleepers = record->sleepers};
}

static bool is_out_of_order(int self, int lock) {
    const Claim *own = world_user(lock);
    if (is_tracked(world.program->types[lock]) || own->depth > 1) return false;
    EACH_LOCK(other) {
        const LockState *state = &world.locks[other];
        for (const Claim *claim = state->claims; claim < state->claims + state->claim_count;
             claim++)
            if (!is_tracked(world.program->types[other]) && claim->thread == self && claim->depth &&
                claim->taken > own->taken)
                return true;
    }
    return false;
}

static ThreadSet pinned_threads(void) {
    ThreadSet pinned = 0;
    EACH_THREAD(id) pinned |= world_borrowers(id) ? ONLY(id) : 0;
    return pinned;
}

static void release(int self, int lock, bool for_wait) {
    calls[self].lifo_reports_due = !for_wait && is_out_of_order(self, lock);
    ThreadSet pinned = pinned_threads();
    world_release(self, lock, for_wait);
    calls[self].unpinned = pinned & ~pinned_threads();
    if (!world_user(lock)) note_whose_turn(self, lock);
}

static void begin_acquiring(int self, int lock) {
    calls[self].own_depth = world_depth(self, lock);
    calls[self].contended = world_user(lock) != NULL;
    EACH_THREAD(id) {
        Step other = world.threads[id].call;
        if (id == self) continue;
        /* After a loan, any call or exit may be releasing a held-back conveyor. */
        calls[self].contended |= world.locks[lock].reads[id] ||
                                 (other.verb && other.object == lock) ||
                                 (outcome.loans && (other.verb || world.threads[id].exited));
        calls[id].contended |= is_acquiring(id, lock);
    }
}

void oracle_begin(Step call, bool cancellable) {
    int self = scheduler_current(), lock = call.object;
    world.threads[self].call = call;
    world.threads[self].cancellable = cancellable;
    world.threads[self].resting = world.threads[self].leaving = false;
    calls[self] = (CallRecord){.began = outcome.steps, .began_at = scheduler_now()};
    if (acquires(call.verb)) begin_acquiring(self, lock);
    if (call.verb == DO_UNLOCK) calls[self].own_depth = world_depth(self, lock);
    if (call.verb == DO_UNLOCK && calls[self].own_depth) release(self, lock, false);
    if (call.verb == DO_POST) world_post(lock);
    if (call.verb == DO_SIGNAL && locks[lock].sleepers) locks[lock].sleepers--;
    if (call.verb == DO_BROADCAST) locks[lock].sleepers = 0;
}

void oracle_fall_asleep(void) {
    int self = scheduler_current(), lock = world.threads[self].call.object;
    locks[lock].sleepers++;
    calls[self].fell_asleep = true;
    release(self, lock, true);
}

void oracle_wake_up(void) {
    oracle_begin((Step){DO_LOCK, world.threads[scheduler_current()].call.object}, false);
}

void oracle_note_queued(void) {
    calls[scheduler_current()].queued = outcome.steps;
    calls[scheduler_current()].queued_at = scheduler_now();
}

/* Promise 1: the results are ones that glibc could give. */
static bool is_right_result(int self, Step call, int result) {
    const CallRecord *record = &calls[self];
    if (call.verb == DO_UNLOCK) return result == (record->own_depth ? 0 : EPERM);
    if (!acquires(call.verb)) return result == 0;
    LockType type = world.program->types[call.object];
    if (record->own_depth && type == TYPE_RECURSIVE) return result == 0;
    if (record->own_depth && type == TYPE_ERRORCHECK)
        return result == (call.verb == DO_TRY ? EBUSY : EDEADLK);
    if (result == EBUSY) return call.verb == DO_TRY && record->contended;
    if (result == ETIMEDOUT)
        return call.verb == DO_TIMED_LOCK && record->contended &&
               scheduler_now() - record->began_at >= CALL_TIMEOUT;
    return result == 0;
}

static void enter(int self, Step call) {
    int lock = call.object;
    const Claim *user = world_user(lock);
    bool may_share = user && user->thread == self &&
                     (user->depth == 0 || world.program->types[lock] == TYPE_RECURSIVE);
    REQUIRE(!user || may_share, "promise 2: T%d got %c, which T%d holds, with no loan reported",
            self, 'a' + lock, user->thread);
    EACH_THREAD(id) {
        REQUIRE(call.verb == DO_READ || !world.locks[lock].reads[id],
                "promise 2: T%d writes %c while T%d reads it", self, 'a' + lock, id);
    }
    if (!user) check_turn(self, lock);
    world_acquire(self, lock, call.verb == DO_READ);
}

/* The thread is about to run the program's code. */
static void check_may_run(int self) {
    REQUIRE(!world_borrowers(self), "promise 2: T%d runs while one of its locks is on loan", self);
    REQUIRE(!local.masked, "T%d returned with signals blocked", self);
    EACH_LOCK(lock) {
        const Lock *bytes = &world.objects[lock].own;
        LockType type = world.program->types[lock];
        int depth = world_depth(self, lock);
        if (!depth || is_tracked(type)) continue;
        REQUIRE(bytes->owner == tid_of(self), "T%d is inside %c, whose owner field says %d", self,
                'a' + lock, bytes->owner);
        REQUIRE(type != TYPE_RECURSIVE || (int)bytes->count == depth,
                "T%d has locked %c %d times, but its count is %u", self, 'a' + lock, depth,
                bytes->count);
    }
}

void oracle_end(int result) {
    int self = scheduler_current();
    Step call = world.threads[self].call;
    REQUIRE(is_right_result(self, call, result), "promise 1: T%d's call returned %d", self, result);
    REQUIRE(!calls[self].lifo_reports_due, "promise 5: T%d's out-of-order unlock was silent", self);
    if (acquires(call.verb) && result == 0) enter(self, call);
    EACH_THREAD(id) {
        if ((calls[self].unpinned & ~pinned_threads() & ONLY(id)) &&
            calls[id].began < calls[self].began)
            note_lenders_turn(id);
    }
    world.threads[self].call = (Step){0};
    check_may_run(self);
    scheduler_note_progress();
}

/* A waiter that is cancelled gives back what it was lent. */
static void decline_loan(int id) {
    int lock = world.threads[id].call.object;
    world_acquire(id, lock, false);
    world_release(id, lock, false);
}

/* A sleeper that is cancelled must pass on any signal that it was given, so one fewer is left. */
void oracle_begin_unwinding(void) {
    int self = scheduler_current();
    Step call = world.threads[self].call;
    REQUIRE(world.threads[self].cancellable,
            "promise 1: T%d was cancelled in a call that is no cancellation point", self);
    world.threads[self].leaving = true;
    if (calls[self].fell_asleep && locks[call.object].sleepers) locks[call.object].sleepers--;
    if (world.threads[self].granted) decline_loan(self);
}

void oracle_end_unwinding(void) {
    int self = scheduler_current();
    ThreadState *thread = &world.threads[self];
    Step call = thread->call;
    if (thread->leaving && acquires(call.verb)) {
        locks[call.object].promised_to = 0;
        thread->call = (Step){.verb = DO_NAP}; /* it ends without the lock */
    }
    oracle_end(0);
    thread->leaving = false;
    REQUIRE((call.verb != DO_WAIT && call.verb != DO_TIMED_WAIT) || world_depth(self, call.object),
            "promise 1: T%d's cancelled wait left its mutex unlocked", self);
}

void oracle_on_idle(void) {
    /* Such a thread is as good as running, and may owe the others a wake-up. */
    EACH_THREAD(id) if (world.threads[id].napping) return;
    hangs_check_idle();
    EACH_LOCK(lock) {
        int asleep = 0;
        EACH_THREAD(id) {
            Step call = world.threads[id].call;
            asleep += call.verb == DO_WAIT && call.object == lock && !world_borrowers(id) &&
                      !hangs_awaits_a_canceller(id);
        }
        REQUIRE(asleep <= locks[lock].sleepers || hangs_wakes_are_deferred(lock),
                "a signal on %c's condition was lost", 'a' + lock);
    }
}

void oracle_on_access(const volatile void *address) {
    uintptr_t lock = ((uintptr_t)address - (uintptr_t)world.objects) / sizeof(Object);
    REQUIRE(lock >= MAX_LOCKS || !world.locks[lock].freed, "T%d touched %c after it was freed",
            scheduler_current(), (int)('a' + lock));
}

void oracle_check_end_of_run(void) {
    if (outcome.hung) {
        hangs_check_incurable();
        return;
    }
    EACH_LOCK(lock) {
        const Lock *bytes = &world.objects[lock].own;
        REQUIRE(is_tracked(world.program->types[lock]) || world_user(lock) ||
                    (bytes->word == 0 && !(bytes->flags & FLAG_HAS_QUEUE)),
                "%c is free, but has word %#x and marks %#x", 'a' + lock, bytes->word,
                bytes->flags);
    }
}

NextStep __real_queue_look(Lock *lock, Waiter *waiter, Wait *wait, int64_t now);

/* A rest cannot be told from a lost wake-up by its timer alone, which a patrol's resembles. */
NextStep __wrap_queue_look(Lock *lock, Waiter *waiter, Wait *wait, int64_t now) {
    NextStep step = __real_queue_look(lock, waiter, wait, now);
    world.threads[scheduler_current()].resting = waiter->resting;
    return step;
}

/* The linker sends the core's reports here. */
void __wrap_report_ruling(const Chain *chain, const Ruling *ruling) {
    bool is_first_ruling = rulings++ == 0;
    if (ruling->outcome != OUTCOME_LOAN) return;
    const Link *first = chain_at(chain, 0), *second = chain_at(chain, 1);
    int borrower = id_of(first->thread->tid), lender = id_of(second->thread->tid);
    bool reversal = first->kind == WAIT_LOAN, rescue = ruling->trigger != TRIGGER_NONE;
    int lock = lock_at(reversal ? second->holds.object : first->wait->wants.object);
    int conveyor = lock_at(ruling->conveyor.object);
    scheduler_log("%s: T%d borrows %c from T%d, conveyor %c",
                  reversal ? "reversal"
                  : rescue ? "rescue"
                           : "loan",
                  borrower, 'a' + lock, lender, conveyor == NO_LOCK ? '-' : 'a' + conveyor);
    REQUIRE(world_user(lock) && world_user(lock)->thread == lender,
            "promise 2: %c was lent by T%d, which is not its user", 'a' + lock, lender);
    Verb lender_call = world.threads[lender].call.verb;
    REQUIRE(world.threads[lender].exited || (lender_call && lender_call != DO_TIMED_LOCK),
            "promise 2: T%d lent %c while running or in a timed lock", lender, 'a' + lock);
    REQUIRE(!reversal ||
                (world.locks[lock].claim_count > 1 && world_user(lock)[-1].thread == borrower),
            "promise 2: T%d reversed a loan of %c that is not the latest", borrower, 'a' + lock);
    if (ruling->trigger != TRIGGER_STALL_AFTER)
        hangs_check_loan(borrower, rescue);
    else
        hangs_check_loan_after_stall(borrower);
    REQUIRE(ruling->trigger != TRIGGER_STALL_AFTER || !is_first_ruling ||
                scheduler_now() - calls[borrower].began_at >=
                    earlier(world.program->stall_after, world.program->rescue_after),
            "promise 1: T%d borrowed before the stall time, though a cancellation could come",
            borrower);
    if (reversal)
        world_reverse(lock);
    else
        world_lend(borrower, lock, conveyor);
    if (!reversal && world.threads[borrower].leaving) decline_loan(borrower);
    outcome.may_have_lost_patience = scheduler_now() - SECOND >= FIRST_PATIENCE;
    outcome.loans++;
    outcome.rescues += rescue;
    scheduler_note_progress();
}

void __wrap_report_lifo_violation(const void *lock, Site site, Site taken_at, bool held_back) {
    (void)site, (void)taken_at, (void)held_back;
    REQUIRE(calls[scheduler_current()].lifo_reports_due-- == 1,
            "promise 5: an unlock of %c in stack order was reported", 'a' + lock_at(lock));
}

void __wrap_report_stall(const Chain *chain, Reason reason, int64_t waited) {
    (void)chain, (void)waited;
    scheduler_log("reports a stall, reason %d", reason);
}

void __wrap_report_misuse(Misuse what, const void *lock, Site site, int32_t owner, Site taken_at) {
    (void)site, (void)owner, (void)taken_at;
    int self = scheduler_current();
    REQUIRE(!calls[self].own_depth, "T%d's proper use of %c was reported as misuse %d", self,
            'a' + lock_at(lock), what);
}

void __wrap_report_exit_while_holding(Ledger *ledger) {
    scheduler_log("exits holding %u mutexes", ledger_count(ledger));
}
