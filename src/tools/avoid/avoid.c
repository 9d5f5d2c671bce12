/* Avoidance: takes a rule's gate before a lock at one of its places, and leaves it with that lock.
 */
#include "base/settings.h"
#include "tools/avoid/holds.h"
#include "tools/avoid/lesson.h"
#include "tools/avoid/modules.h"
#include "tools/avoid/rules_file.h"
#include "tools/avoid/rules_report.h"
#include "tools/tool.h"

/* A replay has an order of its own to keep. */
static bool start(void) {
    if (!settings.avoid || settings.mode != MODE_INHERIT || settings.replay_path) return false;
    modules_start();
    if (settings.avoid_path) {
        rules_lock();
        rules_file_start_locked();
        rules_unlock();
    }
    return true;
}

static void after_fork(void) {
    rules_after_fork();
    if (!rules_file_is_wanted()) return;
    rules_lock();
    rules_file_after_fork_locked();
    rules_unlock();
}

static void drop_all(Thread *self, void *state) {
    Holds *holds = state;
    while (holds->newest) holds_drop(holds, self, holds->newest);
    timed_calls_end(&holds->timed_call);
}

/* Not a signal handler inside another call, nor a borrower, whose lender would wait too. */
static bool may_wait(const Thread *self, const Request *request) {
    return !request_can_fail(request) && self->calls == 1 && !local.reporting &&
           !load_relaxed(self->borrowed_count);
}

static Pass pass_gate(Thread *self, Gate *gate, Place *place, const Request *request) {
    if (load_relaxed(gate->patience.off)) return (Pass){.how = PASS_GAVE_UP, .since = gate_clock()};
    Pass pass = gate_try(gate, self);
    if (pass.how == PASS_TAKEN || !may_wait(self, request)) return pass;
    GateWait cost = {0};
    pass = gate_wait(gate, self, request, &cost);
    rules_report_wait(place, pass, &cost);
    if (pass.how != PASS_TAKEN || !load_relaxed(gate->patience.off)) return pass;
    gate_leave(gate, self, pass); /* which wakes the next waiter, to find the same */
    return (Pass){.how = PASS_GAVE_UP, .since = pass.since};
}

/* A new rule may join the place to another gate while the thread waits. */
static void enter_gate(Thread *self, Holds *holds, Hold *hold, const Request *request) {
    Place *place = hold->match.place;
    for (Gate *gate; (gate = place_gate(place)) != hold->gate; hold->gate = gate) {
        if (hold->gate && hold->pass.how == PASS_TAKEN) {
            Gate *old = hold->gate;
            hold->gate = NULL;
            if (!holds_inside(holds, old)) gate_leave(old, self, hold->pass);
        }
        const Hold *inside = holds_inside(holds, gate);
        hold->pass = inside ? inside->pass : pass_gate(self, gate, place, request);
    }
}

static int before_acquire(Thread *self, void *state, Request *request) {
    Holds *holds = state;
    Match match;
    if (unlikely(self->tool_holds > thread_lock_count(self)) && self->calls == 1)
        holds_prune(holds, self);
    if (request->deadline) timed_calls_begin(&holds->timed_call, request);
    if (!rules_match(request->site, &match) || lesson_exempts(request->lock)) return HOOK_PROCEED;
    match.frames[0] = request->site;
    Hold *hold = holds_add(holds, self, request->lock.object, &match);
    if (hold && match.place) enter_gate(self, holds, hold, request);
    return HOOK_PROCEED;
}

static void after_acquire(Thread *self, void *state, const Request *request, int result) {
    Holds *holds = state;
    Hold *hold = holds->newest;
    if (request->deadline) timed_calls_end(&holds->timed_call);
    if (!hold || !hold->pending || hold->lock != request->lock.object) return;
    /* An older hold at this address is of a lock that was discarded while held. */
    bool may_be_stale = result_has_lock(result) && request->access != ACCESS_READ &&
                        self->tool_holds > 1 && !load_relaxed(self->borrowed_count);
    Hold *stale = may_be_stale ? holds_find(holds, hold->lock) : NULL;
    if (stale) holds_drop(holds, self, stale);
    hold->pending = false;
    if (!result_has_lock(result)) holds_drop(holds, self, hold);
}

static void before_release(Thread *self, void *holds, LockRef lock, Site site) {
    (void)site;
    Hold *hold = holds_find(holds, lock.object);
    if (hold) holds_drop(holds, self, hold);
}

const Tool avoid_tool = {.state_size = sizeof(Holds),
                         .dormant = true,
                         .start = start,
                         .after_fork = after_fork,
                         .cycle = lesson_learn,
                         .finish = rules_report_finish,
                         .thread_start = drop_all,
                         .thread_exit = drop_all,
                         .before_acquire = before_acquire,
                         .after_acquire = after_acquire,
                         .before_release = before_release};
