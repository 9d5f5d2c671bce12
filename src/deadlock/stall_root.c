#include "deadlock/stall_root.h"

#include <string.h>

#include "trace/location.h"

#define LOOK_INTERVAL (500 * MICROSECOND)

#define LONGEST_WATCH (100 * MILLISECOND)

/* A thread that runs in some looks is called blocked if it is so in a quarter of them. */
enum { USUAL_LOOKS = 32, LOOKS_FOR_BLOCKED = USUAL_LOOKS / 4, LOOKS_FOR_STILL = 4 };

static int32_t root_tid(const Chain *chain) {
    const Link *last = &chain->links[chain->length - 1];
    int32_t tid = load_relaxed(last->thread->tid);
    if (chain->loops_to != NO_LOOP || thread_life(last->thread) != LIFE_ALIVE) return 0;
    return !last->wait ? tid : last->kind == WAIT_JOIN ? task_joined(tid) : 0;
}

void stall_root_sample(const Chain *chain, StallTimer *timer) {
    int32_t tid = root_tid(chain);
    if (!tid) return;
    timer->root_tid = tid;
    timer->root_cpu = task_status(tid).cpu_ns;
    timer->root_sampled_at = platform_now();
}

static bool same_call(const TaskCall *one, const TaskCall *other) {
    return one->seen == other->seen && one->number == other->number && one->sp == other->sp &&
           one->pc == other->pc;
}

/* The thread is not held still, so its stack counts only if it was in the same call afterwards. */
static bool look_at_call(Root *root, const TaskCall *call) {
    if (call->seen != CALL_BLOCKED) return false;
    if (root->depth && same_call(call, &root->call)) return true;
    root->call = *call;
    root->idle = task_call_awaits_work(call);
    root->depth = stack_walk_from(call->pc, call->sp, root->frames, STACK_MAX_FRAMES);
    TaskCall after = task_call(root->tid);
    if (!same_call(call, &after)) root->depth = 0;
    return true;
}

/* Returns whether it was blocked; if so, `root` says in what. */
static bool look(Root *root) {
    TaskCall call = task_call(root->tid);
    if (call.seen != CALL_UNREADABLE) return look_at_call(root, &call);
    char state = task_status(root->tid).state;
    if (!state || state == 'R') return false;
    task_kernel_function(root->tid, root->kernel_function);
    root->idle = task_function_awaits_work(root->kernel_function);
    return true;
}

/* On a busy machine a thread that mostly sleeps spends long waiting for a CPU, which looks the same
 * as running. So one that has used little CPU time is watched for longer, and one sleep settles it.
 */
static bool is_blocked(Root *root) {
    _Atomic uint32_t never = 0;
    bool is_busy = root->watched_ns && root->cpu_ns >= root->watched_ns / 8;
    int64_t give_up = platform_now() + LONGEST_WATCH;
    for (int looks = 1, blocked = 0;; looks++) {
        blocked += look(root);
        bool is_whole = root->depth || root->call.seen != CALL_BLOCKED;
        if (is_whole && (root->idle || (blocked == looks && looks >= LOOKS_FOR_STILL))) return true;
        if (looks >= USUAL_LOOKS && is_busy) return root->idle || blocked >= LOOKS_FOR_BLOCKED;
        if (looks >= USUAL_LOOKS && blocked && is_whole) return true;
        if (platform_now() >= give_up) return blocked > 0 && (!is_busy || blocked >= looks / 4);
        platform_wait(&never, 0, LOOK_INTERVAL);
    }
}

void stall_root_watch(Root *root, const Chain *chain, const StallTimer *timer) {
    root->tid = root_tid(chain);
    root->has_link = !chain->links[chain->length - 1].wait;
    TaskStatus status = root->tid ? task_status(root->tid) : (TaskStatus){0};
    if (!status.state) return;
    if (timer->root_tid == root->tid) {
        root->cpu_ns = status.cpu_ns - timer->root_cpu;
        root->watched_ns = platform_now() - timer->root_sampled_at;
    }
    if (is_blocked(root)) {
        root->state = (char)(status.state == 'R' ? 'S' : status.state);
    } else {
        root->state = 'R';
        root->call = (TaskCall){.seen = CALL_NONE};
        root->depth = 0;
    }
}

void stall_root_write(Line *line, const Root *root) {
    const char *call = task_call_name(&root->call);
    bool blocked = root->state && root->state != 'R';
    line_string(line, "state",
                !blocked                             ? "running"
                : call && strcmp(call, "futex") == 0 ? "futex"
                                                     : "syscall");
    line_string(line, "kernel_state", root->state ? (char[]){root->state, '\0'} : "?");
    if (root->watched_ns) {
        line_number(line, "cpu_ns", root->cpu_ns);
        line_number(line, "watched_ns", root->watched_ns);
    }
    if (!blocked) return;
    if (call) line_string(line, "call", call);
    if (root->call.seen == CALL_UNREADABLE) line_bool(line, "hidden", true);
    if (root->kernel_function[0]) line_string(line, "kernel_function", root->kernel_function);
    if (root->depth) line_stack(line, "stack", root->frames, root->depth);
}
