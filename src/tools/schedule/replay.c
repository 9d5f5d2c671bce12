/* The tool that replays: a call waits until the events before it are done, and then ends as it did.
 *
 * A failure is returned without making the call. A success that might have failed waits until it
 * cannot, which is safe, since no other thread takes the object out of turn. */
#include <linux/futex.h>
#include <sched.h>

#include "base/settings.h"
#include "deadlock/chain.h"
#include "tools/schedule/cast.h"
#include "tools/schedule/choose_borrower.h"
#include "tools/schedule/divergence.h"
#include "tools/schedule/occurrence.h"
#include "tools/schedule/turn.h"
#include "tools/tool.h"

#define FIRST_NAP (10 * MICROSECOND)
#define LONGEST_NAP MILLISECOND

typedef struct {
    Thread *self;
    Role *role;
    Verb verb;
    Site site;
    const Request *request; /* for a lock call */
} Arrival;

static _Thread_local struct {
    Role *role; /* NULL if the schedule has no such thread */
    bool known;
} own __attribute__((tls_model("initial-exec")));

static struct {
    _Atomic uint32_t strays;
    _Atomic bool exited;
    _Atomic(Role *) exiting;
} process;

static void take_role(Role *role) {
    own.role = role;
    own.known = true;
    if (!role) return;
    store_relaxed(role->cpu, sched_getcpu());
    store_relaxed(role->started, true);
}

static Role *role_of_thread(void) {
    if (likely(own.known)) return own.role;
    take_role(platform_tid() == cast.self.pid ? &script.roles[MAIN_THREAD]
                                              : script_stray(add_relaxed(process.strays, 1) + 1));
    return own.role;
}

static bool is_ending(Verb verb) {
    return verb_deed(verb) == DEED_END || verb_deed(verb) == DEED_EXIT;
}

/* Fills in `role`, and says whether the call is any business of the schedule's. */
static bool is_scheduled(Arrival *call) {
    if (!is_following()) return false;
    call->role = cast.process ? role_of_thread() : NULL;
    if (call->role) return !call->role->steps && !(cast.partial && role_is_over(call->role));
    /* A process that no replayed one started is a wrapper, such as a debugger. */
    bool expected = cast.process || cast.self.parent;
    if (expected && !cast.partial && !is_ending(call->verb) && turn_stop())
        divergence_report_stranger(call->site);
    return false;
}

static bool is_cue(const Arrival *call) {
    const Cue *cue = &call->role->cue;
    if (verb_deed(cue->verb) == DEED_ANY) return !is_ending(call->verb);
    const Record *site = cast.rebuilt ? NULL : script_site(cue->site);
    return cue->verb == call->verb &&
           (!site || site->second == ((uintptr_t)call->site & SITE_MARK_MASK));
}

static bool await(const Arrival *call, Role *other, uint64_t count) {
    Role *role = call->role;
    role->busy = true;
    bool following = call->request
                         ? borrower_await_turn(call->self, role, call->request, other, count)
                         : turn_await(role, other, count);
    role->busy = false;
    return following;
}

static bool await_constraints(const Arrival *call) {
    Cursor cursor = call->role->cue.rest;
    Role *other;
    for (uint64_t count; script_next_constraint(&cursor, &other, &count);)
        if (!turn_comes_soon(other, count) && !await(call, other, count)) return false;
    return true;
}

/* Returns true once it is this call's turn, and false if it is to run free. A call beyond the
 * thread's last event never returned in the recording, so it takes nothing until the end. */
static bool admit(const Arrival *call) {
    Role *role = call->role;
    /* Programs check a flag of their own first, so a call that finds its once done may come or not.
     */
    while (!role_is_over(role) && role->cue.verb == VERB(DEED_ONCE, MANNER_WAIT) &&
           role->cue.result == RESULT_OTHER && !is_cue(call))
        turn_pass(role);
    if (verb_deed(call->verb) == DEED_ONCE && (role_is_over(role) || !is_cue(call))) return false;
    if (role_is_over(role)) {
        await(call, script.roles, UINT64_MAX);
        return false;
    }
    if (is_cue(call)) return role->admitted = !role->cue.has_constraints || await_constraints(call);
    if ((!script.skips || is_ending(call->verb)) && turn_stop())
        divergence_report_call(role, call->verb, call->site);
    return false;
}

static Result wanted_result(const Role *role) {
    return verb_deed(role->cue.verb) == DEED_ANY ? RESULT_FREE : role->cue.result;
}

/* A call may follow the exit, in a destructor; after the last, the other threads get to finish. */
static void pass(Role *role) {
    role->admitted = false;
    turn_pass(role);
    if (unlikely(load_relaxed(process.exiting) == role) && role_is_over(role))
        turn_await(role, script.roles, script.roles[0].total);
}

static void conclude(Role *role, Result result, Site site) {
    Result wanted = wanted_result(role);
    if (result == wanted || wanted == RESULT_FREE ||
        (wanted == RESULT_BORROWED && result == RESULT_OK))
        pass(role);
    else if (turn_stop())
        divergence_report_result(role, result, site);
}

/* Callers look at the clock to see whether they have timed out, so the deadline must have come. */
static int fail_as_recorded(Role *role, const Deadline *deadline) {
    if (wanted_result(role) == RESULT_BUSY)
        return verb_deed(role->cue.verb) == DEED_TAKE ? EAGAIN : EBUSY;
    if (wanted_result(role) != RESULT_TIMEOUT) return HOOK_PROCEED;
    for (int64_t left; (left = deadline_left(deadline)) > 0;)
        if (!turn_nap(role, left)) return HOOK_PROCEED;
    return ETIMEDOUT;
}

static bool nap(Role *role, int64_t *length) {
    *length = *length ? earlier(2 * *length, LONGEST_NAP) : FIRST_NAP;
    return turn_nap(role, *length);
}

/* Taking a robust mutex to see would use up its EOWNERDEAD. */
static bool is_free(const Request *request) {
    LockRef lock = request->lock;
    uint32_t word = lock_is_mutex(lock) ? load_relaxed(((Lock *)lock.object)->word) : 0;
    if (!lock.ops)
        return word == 0 || (word & WORD_HELD_BACK && wait_user_of(lock.object) == local.self);
    if (lock.ops->is_mutex && (lock.ops->traits(lock.object) & TRAIT_ROBUST))
        return !(word & FUTEX_TID_MASK);
    int result = lock.ops->try_lock(lock.object, request->access);
    if (result == 0) lock.ops->unlock(lock.object);
    return result != EBUSY;
}

static int before_acquire(Thread *self, void *state, Request *request) {
    (void)state;
    Arrival call = {self, NULL, verb_of_request(request), request->site, request};
    if (!is_scheduled(&call) || !admit(&call)) return HOOK_PROCEED;
    Result wanted = wanted_result(call.role);
    if (!request_can_fail(request)) {
        borrower_declines(self, wanted == RESULT_OK);
        return HOOK_PROCEED;
    }
    for (int64_t length = 0; wanted == RESULT_OK && !is_free(request) && nap(call.role, &length);)
        continue;
    return fail_as_recorded(call.role, request->deadline);
}

static void after_acquire(Thread *self, void *state, const Request *request, int error) {
    (void)state;
    borrower_declines(self, false);
    if (own.role && own.role->admitted && !own.role->steps && is_following())
        conclude(own.role, result_of(verb_of_request(request), error), request->site);
}

static int succeed_as_recorded(Role *role, const Act *act) {
    if (act->kind == ACT_WAKE) return 0;
    if (!act->try_now) return HOOK_PROCEED;
    for (int64_t length = 0; !act->try_now(act);)
        if (!nap(role, &length)) return HOOK_PROCEED;
    return 0;
}

static int before_act(Thread *self, void *state, const Act *act) {
    (void)state;
    Arrival call = {self, NULL, verb_of_act(act), act->site, NULL};
    if (act->kind == ACT_STEP && own.role && own.role->steps) own.role->steps++;
    if (!is_scheduled(&call)) return HOOK_PROCEED;
    Role *role = call.role;
    /* These take nothing, so one that never returned can sleep in earnest. */
    bool harmless = act->kind == ACT_WAKE || act->kind == ACT_BARRIER ||
                    (act->kind == ACT_JOIN && !act->try_now);
    if ((harmless && role_is_over(role)) || !admit(&call)) return HOOK_PROCEED;
    Result wanted = wanted_result(role);
    if (act->kind == ACT_STEP) role->steps = 1;
    if (act->kind == ACT_CREATE || wanted == RESULT_INTERRUPTED) {
        pass(role);
        return HOOK_PROCEED;
    }
    return wanted == RESULT_OK ? succeed_as_recorded(role, act)
                               : fail_as_recorded(role, act->deadline);
}

static void after_act(Thread *self, void *state, const Act *act, int error) {
    (void)state;
    if (act->kind == ACT_STEP && own.role && own.role->steps) own.role->steps--;
    Arrival call = {self, NULL, verb_of_act(act), act->site, NULL};
    if (act->kind == ACT_CREATE || !is_scheduled(&call)) return;
    if (act->kind == ACT_ONCE && error == 0 && !call.role->admitted && !cast.partial) {
        if (role_is_over(call.role))
            await(&call, script.roles, UINT64_MAX);
        else if (turn_stop())
            divergence_report_call(call.role, call.verb, call.site);
    }
    /* A call that a signal handler's events came into has an event of its own for its end. */
    bool resumed = !call.role->admitted && act_can_be_interrupted(act) && error != EINTR;
    if (call.role->admitted || (resumed && admit(&call)))
        conclude(call.role, result_of(call.verb, error), act->site);
}

/* The word is the child's role plus 1, so that "no role" is not "no word". */
static uintptr_t before_create(Thread *self, void *state) {
    (void)self, (void)state;
    Role *parent = role_of_thread();
    return (uintptr_t)(parent ? script_child(parent, ++parent->children) : NULL) + 1;
}

static void after_birth(Thread *self, void *state, uintptr_t word) {
    (void)self, (void)state;
    if (word) take_role((Role *)(word - 1));
}

static void come_to_end(Deed deed) {
    Arrival call = {.verb = VERB(deed, MANNER_WAIT)};
    if (own.role) own.role->steps = 0;
    if (!is_scheduled(&call) || role_is_over(call.role) || !admit(&call)) return;
    if (deed == DEED_EXIT) store_relaxed(process.exiting, call.role);
    pass(call.role);
}

static void thread_exit(Thread *self, void *state) {
    (void)self, (void)state;
    come_to_end(DEED_END);
}

static void finish(void) {
    if (is_normal_exit() && !(own.role && own.role->busy) && first_time(&process.exited))
        come_to_end(DEED_EXIT);
}

static void cycle(const Chain *chain) {
    const Wait *wait = chain->links[0].wait;
    if (!wait || !wait->reported) return;
    turn_note_deadlock();
    cast_mark_over();
}

static void begin(void) {
    const char *fault = script_load();
    if (!fault && cast.rebuilt && script.skips)
        fault = "it is relaxed, and was made from another build of the program";
    store_relaxed(turn_following, false);
    if (fault)
        cast_refuse(fault);
    else
        turn_start();
}

static void before_fork(void) {
    Role *role = role_of_thread();
    if (role) role->forks++;
}

static void after_fork(void) {
    cast_after_fork(own.role ? own.role->number : 0, own.role ? own.role->forks : 0);
    store_relaxed(process.strays, 0);
    store_relaxed(process.exited, false);
    begin();
    take_role(&script.roles[MAIN_THREAD]);
}

static bool start(void) {
    if (!settings.replay_path) return false;
    if (settings.mode != MODE_INHERIT) WARN("INHERIT_REPLAY needs INHERIT_MODE=inherit");
    if (settings.mode != MODE_INHERIT || !cast_open()) return false;
    begin();
    store_relaxed(script.roles[MAIN_THREAD].started, true);
    return true;
}

const Tool replay_tool = {.state_size = sizeof(Borrower),
                          .sees_spin_locks = true,
                          .start = start,
                          .before_fork = before_fork,
                          .after_fork = after_fork,
                          .cycle = cycle,
                          .finish = finish,
                          .thread_exit = thread_exit,
                          .before_acquire = before_acquire,
                          .after_acquire = after_acquire,
                          .before_act = before_act,
                          .after_act = after_act,
                          .before_create = before_create,
                          .after_birth = after_birth};
