#include "inspect/silence.h"

#include "inspect/clock.h"
#include "inspect/inspection.h"
#include "inspect/live.h"
#include "inspect/syscalls.h"

#include <stdlib.h>
#include <string.h>

#define WATCH (20 * MILLISECOND) /* the silence itself has been the long look */

/* Rules out most processes at their first thread. */
static bool may_be_silent(pid_t pid) {
    Ids threads = procfs_threads(pid);
    bool any = false, all = true;
    for (size_t i = 0; all && i < threads.count; i++) {
        Syscall call;
        Futex futex;
        if (!procfs_syscall(threads.ids[i], &call) ||
            (call.number == NO_SYSCALL && call.sp == 0 && threads.ids[i] == pid))
            continue;
        bool on_futex = syscall_futex(&call, &futex);
        any |= on_futex;
        all = on_futex || syscall_awaits_signal(&call);
    }
    free(threads.ids);
    return any && all;
}

/* 0 if it is not silent. A wait for a lock that the library sees is the library's to report. */
static uint64_t hash_wait(const Task *task) {
    static const char *const told_by_library[] = {"mutex", "read",   "write", "once",
                                                  "loan",  "timed_", NULL};
    const Glance *glance = &task->glance;
    Futex futex;
    uint64_t hash = hash_number(HASH_START, (uint64_t)task->tid);
    if (glance->state != 'S' || any_of(glance->published.kind, starts_with, told_by_library))
        return 0;
    if (*glance->published.kind) return hash_number(hash, glance->published.serial);
    bool untimed =
        syscall_futex(&glance->call, &futex) ? !futex.timed : syscall_awaits_signal(&glance->call);
    return untimed ? hash_number(hash, (uint64_t)glance->switches) : 0;
}

static uint64_t hash_waits(const Target *target) {
    uint64_t hash = 0;
    for (size_t i = 0; i < target->task_count; i++) {
        uint64_t wait = hash_wait(&target->tasks[i]);
        if (!wait) return 0;
        hash += wait;
    }
    return hash;
}

static SilentProcess earlier_silence(const Silence *silence, pid_t pid, uint64_t waits) {
    for (size_t i = 0; i < silence->count; i++) {
        const SilentProcess *known = &silence->processes[i];
        /* The inspection itself may have woken its threads. */
        if (known->pid == pid && (known->waits == waits || !known->waits))
            return (SilentProcess){pid, waits, known->since, known->told};
    }
    return (SilentProcess){pid, waits, clock_now(), false};
}

static void tell(Target *target, SilentProcess *process, json_t *events) {
    live_watch(&target, 1, WATCH);
    target->watched = clock_now() - process->since;
    inspection_run(target, ON_SILENCE, events);
    process->told = true;
    process->waits = 0;
}

int64_t silence_check(Silence *silence, Ids processes, int64_t duration, json_t *events) {
    Silence now = {NULL, 0};
    int64_t due = INT64_MAX;
    for (size_t i = 0; i < processes.count; i++) {
        const char *problem;
        Target *target =
            may_be_silent(processes.ids[i]) ? live_open(processes.ids[i], &problem) : NULL;
        if (!target) continue;
        uint64_t waits = hash_waits(target);
        if (waits) {
            SilentProcess *process = APPEND(now.processes, now.count);
            *process = earlier_silence(silence, target->pid, waits);
            if (!process->told && clock_now() - process->since >= duration)
                tell(target, process, events);
            if (!process->told && process->since + duration < due) due = process->since + duration;
        }
        target_free(target);
    }
    free(silence->processes);
    *silence = now;
    return due;
}
