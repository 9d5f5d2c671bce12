/* Passes each hook on to the active tools. */
#include "base/settings.h"
#include "runtime/slow_path.h"
#include "state/registry.h"
#include "tools/stamp.h"
#include "tools/tool.h"

#define TOOL_ADDRESS(name) &name##_tool,
static const Tool *const tools[] = {TOOLS(TOOL_ADDRESS)};
enum { TOOL_COUNT = sizeof tools / sizeof(const Tool *) };
_Static_assert((int)TOOL_COUNT <= (int)MOST_TOOLS, "a Dowry has a word for each");

typedef struct ThreadTools {
    bool busy; /* keeps hooks from nesting */
    void *states[TOOL_COUNT];
} ThreadTools;

_Atomic unsigned hooks_active, hooks_awake;
_Atomic bool hooks_idle, hooks_watch_acts, hooks_watch_requests, hooks_watch_releases;
_Atomic(Site) hooks_sieve[SIEVE_SLOTS];
static unsigned started; /* a bit for each tool that the settings ask for; written by hooks_start */
static bool stamps;      /* some tool wants them; written once, by hooks_start */

/* Runs the statement that follows with `id` at each of the tools that has the hook. */
#define EACH_OF(bits, id, hook)                              \
    for (unsigned rest = (bits), id; rest; rest &= rest - 1) \
        if (tools[(id) = (unsigned)__builtin_ctz(rest)]->hook)
#define EACH_TOOL(id, hook) EACH_OF(load_relaxed(hooks_awake), id, hook)

HOT_INLINE bool enter(ThreadTools *own) {
    if (unlikely(own->busy)) return false;
    own->busy = true;
    order_for_handlers();
    return true;
}

HOT_INLINE void leave(ThreadTools *own) {
    order_for_handlers();
    own->busy = false;
}

void hooks_start(void) {
    for (unsigned id = 0; id < TOOL_COUNT; id++)
        if (tools[id]->start()) started |= 1U << id;
    EACH_OF(started, id, dormant == false) {
        add_relaxed(hooks_active, 1U << id);
        add_relaxed(hooks_awake, 1U << id);
    }
    store_relaxed(hooks_idle, settings.plain && !load_relaxed(hooks_active));
    EACH_TOOL(id, before_stamp) stamps = true;
    EACH_TOOL(id, after_stamp) stamps = true;
    EACH_TOOL(id, before_act) store_relaxed(hooks_watch_acts, true);
    EACH_TOOL(id, after_act) store_relaxed(hooks_watch_acts, true);
    EACH_TOOL(id, after_birth) store_relaxed(hooks_watch_acts, true);
    store_relaxed(hooks_watch_requests, stamps);
    EACH_TOOL(id, before_acquire) store_relaxed(hooks_watch_requests, true);
    EACH_TOOL(id, before_release) store_relaxed(hooks_watch_releases, true);
    EACH_TOOL(id, after_release) store_relaxed(hooks_watch_releases, true);
}

static unsigned id_of(const Tool *tool) {
    unsigned id = 0;
    while (id < TOOL_COUNT - 1 && tools[id] != tool) id++;
    return id;
}

void tool_wake(const Tool *tool) {
    unsigned bit = 1U << id_of(tool);
    /* Seq_cst: it comes before the stores below. A thread that reopens its fast path at this very
     * moment goes unseen only until its next slow path. */
    if (atomic_fetch_or_explicit(&hooks_awake, bit, memory_order_seq_cst) & bit) return;
    for (uint32_t id = 1; id <= registry_last_id(); id++)
        store_relaxed(registry_by_id(id)->take_bits, 0);
}

void *tool_state(const Tool *tool, const Thread *thread) {
    return thread->tools ? thread->tools->states[id_of(tool)] : NULL;
}

void tool_abandon_hook(Thread *self) {
    leave(self->tools);
}

void hooks_before_fork(void) {
    EACH_TOOL(id, before_fork) tools[id]->before_fork();
}

void hooks_after_fork(void) {
    EACH_OF(started, id, after_fork) tools[id]->after_fork();
}

void hooks_cycle(const struct Chain *cycle) {
    EACH_OF(started, id, cycle) tools[id]->cycle(cycle);
}

void hooks_finish(void) {
    EACH_TOOL(id, finish) tools[id]->finish();
}

bool hooks_thread_start(Thread *self) {
    if (!self->spare_tools && !(self->spare_tools = arena_try_reserve(sizeof *self->tools)))
        return false;
    void **states = self->spare_tools->states;
    EACH_OF(started, id, state_size && !states[id]) {
        if (!(states[id] = arena_try_reserve(tools[id]->state_size))) return false;
    }
    self->tools = self->spare_tools;
    self->tools->busy = false;
    EACH_OF(started, id, thread_start) tools[id]->thread_start(self, states[id]);
    return true;
}

void hooks_thread_exit(Thread *self) {
    EACH_TOOL(id, thread_exit) tools[id]->thread_exit(self, self->tools->states[id]);
}

/* The past is dropped before the stamp is set, so whoever sees the stamp sees none of it. */
static NOINLINE void greet(ThreadTools *own, const Request *request) {
    EACH_TOOL(id, before_stamp) tools[id]->before_stamp(own->states[id], request);
    if (!stamp(request->lock.object, request->access, request->site)) return;
    EACH_TOOL(id, after_stamp) tools[id]->after_stamp(request);
}

int hooks_before_acquire(Thread *self, Request *request) {
    ThreadTools *own = self->tools;
    int result = HOOK_PROCEED;
    if (!enter(own)) return result;
    if (stamps && unlikely(!is_stamped(request->lock.object, request->access))) greet(own, request);
    EACH_TOOL(id, before_acquire && result == HOOK_PROCEED)
    result = tools[id]->before_acquire(self, own->states[id], request);
    leave(own);
    return result;
}

void hooks_before_wait(Thread *self, const Request *request) {
    if (!enter(self->tools)) return;
    EACH_TOOL(id, before_wait) tools[id]->before_wait(self->tools->states[id], request);
    leave(self->tools);
}

void hooks_after_acquire(Thread *self, const Request *request, int result) {
    ThreadTools *own = self->tools;
    if (!enter(own)) return;
    EACH_TOOL(id, after_acquire) tools[id]->after_acquire(self, own->states[id], request, result);
    leave(own);
}

void hooks_before_release(Thread *self, LockRef lock, Site site) {
    ThreadTools *own = self->tools;
    if (!enter(own)) return;
    EACH_TOOL(id, before_release) tools[id]->before_release(self, own->states[id], lock, site);
    leave(own);
}

void hooks_after_release(Thread *self) {
    if (!enter(self->tools)) return;
    EACH_TOOL(id, after_release) tools[id]->after_release(self, self->tools->states[id]);
    leave(self->tools);
}

bool hooks_see_spin_locks(void) {
    EACH_TOOL(id, sees_spin_locks) return true;
    return false;
}

int hooks_spin(Thread *self, SpinStep step, Request *request, int result) {
    int verdict = HOOK_PROCEED;
    if (!enter(self->tools)) return verdict;
    EACH_TOOL(id, sees_spin_locks) {
        const Tool *tool = tools[id];
        void *state = self->tools->states[id];
        if (step == SPIN_BEFORE_ACQUIRE && tool->before_acquire && verdict == HOOK_PROCEED)
            verdict = tool->before_acquire(self, state, request);
        if (step == SPIN_BEFORE_WAIT && tool->before_wait) tool->before_wait(state, request);
        if (step == SPIN_AFTER_ACQUIRE && tool->after_acquire)
            tool->after_acquire(self, state, request, result);
        if (step == SPIN_BEFORE_RELEASE && tool->before_release)
            tool->before_release(self, state, request->lock, request->site);
        if (step == SPIN_AFTER_RELEASE && tool->after_release) tool->after_release(self, state);
    }
    leave(self->tools);
    return verdict;
}

int64_t hooks_before_sleep(Thread *self) {
    int64_t limit = FOREVER;
    if (!enter(self->tools)) return limit;
    EACH_TOOL(id, before_sleep)
    limit = earlier(limit, tools[id]->before_sleep(self, self->tools->states[id]));
    leave(self->tools);
    return limit;
}

int hooks_before_act(Thread *self, const Act *act) {
    int result = HOOK_PROCEED;
    if (!enter(self->tools)) return result;
    EACH_TOOL(id, before_act && result == HOOK_PROCEED)
    result = tools[id]->before_act(self, self->tools->states[id], act);
    leave(self->tools);
    return result;
}

void hooks_after_act(Thread *self, const Act *act, int result) {
    if (!enter(self->tools)) return;
    EACH_TOOL(id, after_act) tools[id]->after_act(self, self->tools->states[id], act, result);
    leave(self->tools);
}

void hooks_before_create(Thread *self, Dowry *dowry) {
    if (!enter(self->tools)) return;
    EACH_TOOL(id, before_create)
    dowry->words[id] = tools[id]->before_create(self, self->tools->states[id]);
    leave(self->tools);
}

void hooks_after_birth(Thread *self, const Dowry *dowry) {
    if (!enter(self->tools)) return;
    EACH_TOOL(id, after_birth)
    tools[id]->after_birth(self, self->tools->states[id], dowry->words[id]);
    leave(self->tools);
}

void hooks_init(const void *lock) {
    EACH_TOOL(id, init) {
        Thread *self = slow_path_enter();
        if (enter(self->tools)) {
            tools[id]->init(self->tools->states[id], lock);
            leave(self->tools);
        }
        slow_path_leave(self);
    }
}

void hooks_forget(const void *lock) {
    ThreadTools *own = local.self ? local.self->tools : NULL;
    if (own && !enter(own)) return;
    EACH_TOOL(id, forget) tools[id]->forget(own ? own->states[id] : NULL, lock);
    if (own) leave(own);
}
