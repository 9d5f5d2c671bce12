/* Each stuck task waits for at most one other. So the tasks form trees, each of which leads to one
 * root: a cycle, a lock whose owner is no task, or a task that waits for nobody. A tree is at most
 * one finding. */
#include "inspect/verdict.h"

#include "inspect/events.h"
#include "inspect/syscalls.h"

#include <stdlib.h>

typedef struct {
    Task *root;    /* of a cycle, its first task; of an absent owner, its first waiter */
    size_t depth;  /* how many steps away that is */
    bool in_cycle; /* the root is */
    size_t visit;
} Place;

typedef struct {
    Target *target;
    Occasion occasion;
    json_t *events;
    Place *places; /* by task */
    Task **list;   /* room for all the tasks */
    bool all_waiting, proved, doubtful;
    size_t unknown_locks;
} Verdict;

typedef enum { NO_FINDING, SUSPECT, LIKELY, CERTAIN } Certainty;

typedef struct {
    const char *reason;
    Certainty certainty;
} Diagnosis;

static Task *awaited(const Task *task) {
    return task->stuck ? task->wait.owner.task : NULL;
}

static bool has_absent_owner(const Task *task) {
    return task->stuck && task->wait.in > IN_JOIN && !task->wait.owner.task;
}

static Place *place_of(const Verdict *verdict, const Task *task) {
    return &verdict->places[task - verdict->target->tasks];
}

static Task *first_waiter(const Target *target, const Task *waiter) {
    Task *task = target->tasks;
    while (!has_absent_owner(task) || task->wait.object != waiter->wait.object) task++;
    return task;
}

static Task *first_of_cycle(Task *member) {
    Task *first = member;
    for (Task *task = awaited(member); task != member; task = awaited(task))
        if (task < first) first = task;
    return first;
}

static void find_root(const Verdict *verdict, Task *start, size_t visit) {
    Place *place = place_of(verdict, start);
    Task *task = start;
    for (; awaited(task) && place_of(verdict, task)->visit != visit; task = awaited(task)) {
        place_of(verdict, task)->visit = visit;
        place->depth++;
    }
    place->in_cycle = awaited(task) != NULL;
    place->root = place->in_cycle          ? first_of_cycle(task)
                  : has_absent_owner(task) ? first_waiter(verdict->target, task)
                                           : task;
}

/* In a core, a thread may have been woken and not yet have run. */
static bool is_about_to_wake(const Target *target, const Task *task) {
    Futex futex;
    return !target->watched && syscall_futex(&task->glance.call, &futex) &&
           task->wait.in < IN_JOIN && target_word(target, futex.address) != futex.value;
}

/* A signal handler may post a semaphore, and another process may end a shared wait. */
static void survey(Verdict *verdict) {
    const Target *target = verdict->target;
    bool any = false, all = true, sealed = true;
    for (Task *task = target->tasks; task < target->tasks + target->task_count; task++) {
        find_root(verdict, task, (size_t)(task - target->tasks) + 1);
        any |= task->wait.in > IN_SIGNAL_WAIT;
        all &= task->stuck && !task->wait.shared && !is_about_to_wake(target, task);
        sealed &= task->wait.in != IN_SIGNAL_WAIT && task->wait.in != IN_SEMAPHORE;
        verdict->unknown_locks += place_of(verdict, task)->root == task && has_absent_owner(task) &&
                                  task->wait.owner.kind == OWNER_UNKNOWN &&
                                  task->wait.in != IN_MUTEX;
    }
    verdict->all_waiting = any && all;
    verdict->proved = verdict->all_waiting && sealed;
}

static const char *reason_for_cycle(const Task *first) {
    const char *reason = awaited(first) == first ? "relock" : "cycle";
    const Task *task = first;
    do {
        Blockage in = task->wait.in;
        if (in == IN_ONCE || in == IN_INITIALISER) return "initialisation";
        if (in == IN_OTHER_LOCK || (in == IN_MUTEX && !equal(task->wait.type, "mutex")))
            return "hidden_lock";
        if (in == IN_JOIN) reason = "join";
        if (in == IN_READ || in == IN_WRITE) reason = "rwlock";
    } while ((task = awaited(task)) != first);
    return reason;
}

/* Idle workers often queue for one lock, whose holder waits for a job. Two such locks are rare. */
static Diagnosis diagnose_absence(const Verdict *verdict, const Task *waiter) {
    switch (waiter->wait.owner.kind) {
    case OWNER_EXITED:
        return (Diagnosis){"owner_exited", CERTAIN};
    case OWNER_FORKED:
        return (Diagnosis){"owner_forked", CERTAIN};
    case OWNER_CORRUPT:
        return (Diagnosis){"corrupt", verdict->target->watched ? LIKELY : CERTAIN};
    case OWNER_ELSEWHERE:
        return (Diagnosis){"other_process", SUSPECT};
    default:
        return (Diagnosis){"unknown_owner", verdict->unknown_locks > 1 ? LIKELY : SUSPECT};
    }
}

/* `worst` is the most telling kind of wait in the tree. */
static Diagnosis diagnose(const Verdict *verdict, const Task *root, Blockage worst) {
    bool sleeps = root->stuck && root->wait.in > IN_SIGNAL_WAIT;
    if (place_of(verdict, root)->in_cycle) return (Diagnosis){reason_for_cycle(root), CERTAIN};
    if (has_absent_owner(root)) return diagnose_absence(verdict, root);
    if (worst == IN_CONDITION_DESTROY)
        return (Diagnosis){"destroyed_condition", sleeps ? LIKELY : SUSPECT};
    if (worst >= IN_MUTEX && sleeps)
        return (Diagnosis){"owner_waiting", root->wait.shared ? SUSPECT : LIKELY};
    if (worst >= IN_MUTEX)
        return (Diagnosis){root->wait.in == IN_NOTHING ? "owner_running" : "owner_blocked",
                           SUSPECT};
    if (worst == IN_JOIN && sleeps) return (Diagnosis){"joined_waiting", SUSPECT};
    if (sleeps && (worst == IN_FUTURE || worst == IN_BARRIER))
        return (Diagnosis){"unanswered", SUSPECT};
    return (Diagnosis){NULL, NO_FINDING};
}

static bool is_error(Verdict *verdict, Certainty certainty) {
    if (verdict->occasion != ON_REQUEST) return verdict->occasion == ON_TIMEOUT;
    if (certainty == CERTAIN || verdict->proved) return true;
    bool likely = certainty == LIKELY && verdict->target->watched;
    verdict->doubtful |= likely;
    return likely;
}

static json_t *add_event(Verdict *verdict, const char *name, const char *reason) {
    const Target *target = verdict->target;
    json_t *event = event_new(name, target->pid, target->program);
    if (!target->via) {
        json_object_del(event, "host");
        set_number(event, "time", target->dumped);
    }
    set_text(event, "reason", reason);
    set_number(event, "watched_ns", target->watched);
    if (reason && verdict->all_waiting)
        set_text(event, "trigger", verdict->proved ? "all_waiting" : "all_asleep");
    json_array_append_new(verdict->events, event);
    return event;
}

static json_t *add_finding(Verdict *verdict, Diagnosis diagnosis) {
    return add_event(verdict, is_error(verdict, diagnosis.certainty) ? "stuck" : "long_wait",
                     diagnosis.reason);
}

static void add_links(const Target *target, json_t *event, const char *key, Task *task,
                      const Task *waiter) {
    for (; task && !task->told; waiter = task, task = awaited(task)) {
        append_to(event, key, link_of_task(target, task, waiter));
        task->told = true;
    }
    if (waiter && has_absent_owner(waiter))
        append_to(event, key, link_of_absent_owner(target, waiter));
}

static const Task *last_of_cycle(const Task *first) {
    const Task *task = first;
    while (awaited(task) != first) task = awaited(task);
    return task;
}

/* Groups the tasks not yet told that lead to `root`, or to any if that is NULL. */
static void add_rest(const Verdict *verdict, json_t *event, const Task *root, Blockage least) {
    const Target *target = verdict->target;
    size_t count = 0;
    for (Task *task = target->tasks; task < target->tasks + target->task_count; task++) {
        if (task->told || task->wait.in < least || (root && place_of(verdict, task)->root != root))
            continue;
        task->told = true;
        verdict->list[count++] = task;
    }
    event_add_groups(target, event, verdict->list, count);
}

/* The chain that is told starts at a waiter for a lock if there is one, and is as long as can be.
 */
static bool starts_better(const Verdict *verdict, const Task *task, const Task *best) {
    bool locks = task->wait.in > IN_JOIN, best_locks = best->stuck && best->wait.in > IN_JOIN;
    return locks != best_locks ? locks
                               : place_of(verdict, task)->depth > place_of(verdict, best)->depth;
}

static void judge_tree(Verdict *verdict, Task *root) {
    const Target *target = verdict->target;
    Task *start = root;
    Blockage worst = IN_NOTHING;
    for (Task *task = target->tasks; task < target->tasks + target->task_count; task++) {
        if (!task->stuck || place_of(verdict, task)->root != root) continue;
        if (task->wait.in > worst) worst = task->wait.in;
        if (starts_better(verdict, task, start)) start = task;
    }
    Diagnosis diagnosis = diagnose(verdict, root, worst);
    if (diagnosis.certainty == NO_FINDING) return;
    if (verdict->occasion == ON_SILENCE && !verdict->all_waiting && diagnosis.certainty != CERTAIN)
        return;
    json_t *event;
    if (place_of(verdict, root)->in_cycle) {
        event = add_event(verdict, "deadlock", diagnosis.reason);
        add_links(target, event, "cycle", root, last_of_cycle(root));
    } else {
        event = add_finding(verdict, diagnosis);
        add_links(target, event, "chain", start, NULL);
    }
    add_rest(verdict, event, root, IN_NOTHING);
}

/* With nothing else to blame, a process that has not ended is held up by its first thread. */
static void blame_first_thread(Verdict *verdict) {
    const Target *target = verdict->target;
    Task *first = target_task(target, target->pid);
    if (!first || syscall_awaits_child(&first->glance.call)) return;
    add_links(target, add_finding(verdict, (Diagnosis){"unfinished", SUSPECT}), "chain", first,
              NULL);
}

static bool any_untold(const Target *target) {
    for (size_t i = 0; i < target->task_count; i++)
        if (!target->tasks[i].told) return true;
    return false;
}

bool verdict_reach(Target *target, Occasion occasion, json_t *events) {
    Verdict verdict = {target, occasion, events,
                       .places = must(calloc(target->task_count + 1, sizeof(Place))),
                       .list = must(calloc(target->task_count + 1, sizeof(Task *)))};
    size_t before = json_array_size(events);
    survey(&verdict);
    for (Task *task = target->tasks; task < target->tasks + target->task_count; task++)
        if (place_of(&verdict, task)->root == task) judge_tree(&verdict, task);
    if (json_array_size(events) == before && verdict.all_waiting)
        add_rest(&verdict, add_finding(&verdict, (Diagnosis){"all_waiting", SUSPECT}), NULL,
                 IN_FUTEX);
    if (json_array_size(events) == before && occasion == ON_TIMEOUT) blame_first_thread(&verdict);
    if (occasion != ON_SILENCE && any_untold(target)) {
        bool alone = json_array_size(events) == before;
        json_t *event = add_event(&verdict, "threads", NULL);
        json_object_set_new(event, "all", json_boolean(alone));
        add_rest(&verdict, event, NULL, IN_NOTHING);
    }
    free(verdict.places);
    free(verdict.list);
    return verdict.doubtful;
}
