#include "inspect/events.h"

#include "inspect/clock.h"
#include "inspect/frames.h"
#include "inspect/records.h"
#include "inspect/syscalls.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/utsname.h>

/* So that an event stays within the longest line of a trace. */
#define MOST_GROUPED_FRAMES 50000

static const char *const states[BLOCKAGE_COUNT] = {[IN_NOTHING] = "running",
                                                   [IN_SYSCALL] = "syscall",
                                                   [IN_SIGNAL_WAIT] = "syscall",
                                                   [IN_FUTEX] = "futex",
                                                   [IN_CONDITION] = "condition",
                                                   [IN_SEMAPHORE] = "semaphore",
                                                   [IN_BARRIER] = "barrier",
                                                   [IN_FUTURE] = "future",
                                                   [IN_JOIN] = "join",
                                                   [IN_CONDITION_DESTROY] = "destroy",
                                                   [IN_MUTEX] = "mutex",
                                                   [IN_READ] = "read",
                                                   [IN_WRITE] = "write",
                                                   [IN_ONCE] = "once",
                                                   [IN_INITIALISER] = "initialiser",
                                                   [IN_OTHER_LOCK] = "mutex"};

static const char *const absent_states[] = {[OWNER_UNKNOWN] = "unknown",
                                            [OWNER_EXITED] = "exited",
                                            [OWNER_FORKED] = "forked",
                                            [OWNER_ELSEWHERE] = "other_process",
                                            [OWNER_CORRUPT] = "corrupt"};

json_t *event_new(const char *name, pid_t pid, const char *program) {
    struct utsname system;
    int64_t time = clock_read(CLOCK_REALTIME);
    json_t *event = must(json_pack("{s:i,s:s,s:I,s:i}", "version", 1, "event", name, "time",
                                   (json_int_t)time, "pid", pid));
    set_text(event, "run", "inspect");
    if (uname(&system) == 0) set_text(event, "host", system.nodename);
    set_text(event, "program", program);
    json_object_set_new(event, "inspected", json_true());
    return event;
}

static const char *in_hex(uint64_t address) {
    return scratch("0x%" PRIx64, address);
}

static json_t *site_of(const Target *target, uint64_t address) {
    json_t *site = must(json_object());
    if (!image_describe(target, address, site)) set_text(site, "address", in_hex(address));
    return site;
}

/* The type of one of glibc's own locks says more than the variable that it lies in. */
static json_t *object_of(const Target *target, const TaskWait *wait) {
    if (!wait->object) return NULL;
    json_t *object = must(json_object());
    const Image *image = image_at(target, wait->object);
    set_text(object, "address", in_hex(wait->object));
    set_text(object, "type", wait->type);
    if (image && image->role == IMAGE_OTHER) image_describe(target, wait->object, object);
    return object;
}

/* A stack starts at the program's call into the C library, unless it has nothing else. */
static size_t first_frame(const Target *target, const Task *task) {
    size_t first = frames_in_runtime(target, task);
    return first < task->frame_count ? first : 0;
}

static void set_thread(json_t *link, const Task *task) {
    set_number(link, "thread", task->tid);
    set_text(link, "thread_name", task->name);
}

static void set_hold(const Target *target, json_t *link, const Task *waiter) {
    if (!waiter || waiter->wait.in < IN_MUTEX) return;
    const Owner *owner = &waiter->wait.owner;
    json_object_set_new(link, "holds", object_of(target, &waiter->wait));
    if (owner->taken_at) json_object_set_new(link, "taken_at", site_of(target, owner->taken_at));
    uint64_t frame;
    for (size_t i = 0; (frame = records_hold_frame(target, owner, i)); i++)
        append_to(link, "taken_stack", site_of(target, frame));
    if (owner->inferred) json_object_set_new(link, "inferred", json_true());
}

static const char *call_of(const Target *target, const Task *task) {
    const char *call = frames_call(target, task);
    bool in_syscall = task->wait.in == IN_SYSCALL || task->wait.in == IN_SIGNAL_WAIT;
    return *call || !in_syscall ? call : syscall_name(&task->glance.call);
}

json_t *link_of_task(const Target *target, const Task *task, const Task *waiter) {
    size_t mark = scratch_mark();
    json_t *link = must(json_object());
    const char *state = states[task->wait.in];
    bool has_timed_state = equal(state, "mutex") || equal(state, "condition");
    set_thread(link, task);
    set_text(link, "state",
             task->wait.timed && has_timed_state ? scratch("timed_%s", state) : state);
    if (task->wait.timed && !has_timed_state) json_object_set_new(link, "timed", json_true());
    set_text(link, "call", call_of(target, task));
    set_hold(target, link, waiter);
    json_object_set_new(link, "wants", object_of(target, &task->wait));
    for (size_t i = first_frame(target, task); i < task->frame_count; i++)
        append_to(link, "stack", site_of(target, task->frames[i]));
    scratch_release(mark);
    return link;
}

json_t *link_of_absent_owner(const Target *target, const Task *waiter) {
    const Owner *owner = &waiter->wait.owner;
    json_t *link = must(json_object());
    set_number(link, "thread", owner->tid);
    if (owner->pid) set_number(link, "process", owner->pid);
    set_text(link, "state", absent_states[owner->kind]);
    if (owner->kind != OWNER_CORRUPT) set_hold(target, link, waiter);
    return link;
}

/* Waiters for different locks stay apart, since each lock has its own owner. */
static const char *group_key(const Target *target, const Task *task) {
    uint64_t key = hash_number(HASH_START, 2u * task->wait.in + task->wait.timed);
    if (task->wait.in >= IN_JOIN)
        key = hash_number(hash_number(key, task->wait.object), (uintptr_t)task->wait.owner.task);
    size_t first = first_frame(target, task);
    return in_hex(
        hash_bytes(key, task->frames + first, (task->frame_count - first) * sizeof *task->frames));
}

static json_t *new_group(const Target *target, const Task *task) {
    json_t *group = link_of_task(target, task, NULL);
    const Owner *owner = &task->wait.owner;
    if (owner->kind == OWNER_UNKNOWN) return group;
    json_t *named = owner->task ? must(json_object()) : link_of_absent_owner(target, task);
    if (owner->task) set_thread(named, owner->task);
    json_object_set_new(group, "owner", named);
    return group;
}

static size_t size_of(const json_t *group) {
    return json_array_size(json_object_get(group, "threads"));
}

static int commonest_first(const void *one, const void *other) {
    const json_t *a = *(json_t *const *)one, *b = *(json_t *const *)other;
    if (size_of(a) != size_of(b)) return size_of(a) > size_of(b) ? -1 : 1;
    return get_number(a, "thread") < get_number(b, "thread") ? -1 : 1;
}

void event_add_groups(const Target *target, json_t *event, Task *const *tasks, size_t count) {
    json_t *by_key = must(json_object());
    json_t **groups = must(calloc(count + 1, sizeof(json_t *)));
    size_t group_count = 0, frames = 0;
    for (size_t i = 0; i < count; i++) {
        const char *key = group_key(target, tasks[i]);
        json_t *group = json_object_get(by_key, key);
        if (!group) {
            json_object_set_new(by_key, key, group = new_group(target, tasks[i]));
            groups[group_count++] = group;
        }
        if (get_address(json_object_get(group, "wants"), "address") != tasks[i]->wait.object)
            json_object_del(group, "wants");
        set_thread(append_to(group, "threads", json_object()), tasks[i]);
    }
    qsort(groups, group_count, sizeof(json_t *), commonest_first);
    for (size_t i = 0; i < group_count; i++) {
        frames += json_array_size(json_object_get(groups[i], "stack"));
        if (frames > MOST_GROUPED_FRAMES) json_object_del(groups[i], "stack");
        append_to(event, "groups", json_incref(groups[i]));
    }
    free(groups);
    json_decref(by_key);
}
