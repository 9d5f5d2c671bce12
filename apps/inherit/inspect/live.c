#include "inspect/live.h"

#include "inspect/clock.h"
#include "inspect/glibc.h"
#include "inspect/pause.h"
#include "inspect/procfs.h"
#include "inspect/records.h"
#include "inspect/syscalls.h"

#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define LOOKS 10
#define MOST_TRIES 3

static const char *why_forbidden(const Status *status, pid_t tid) {
    struct stat entry;
    const char *scope = procfs_line("/proc/sys/kernel/yama/ptrace_scope");
    if (equal(scope, "3"))
        return "kernel.yama.ptrace_scope is 3, which forbids it until the next boot; have the "
               "process dump core (kill -ABRT) and use --core";
    if (geteuid() == 0)
        return "this root lacks CAP_SYS_PTRACE over it, or a security policy forbids it; inspect "
               "from the host, or start the container with --cap-add SYS_PTRACE";
    if (status->user != geteuid()) {
        const struct passwd *user = getpwuid(status->user);
        return scratch("it belongs to user %s; use sudo",
                       user ? user->pw_name : scratch("%u", status->user));
    }
    if (stat(scratch("/proc/%d/mem", tid), &entry) == 0 && entry.st_uid != geteuid())
        return "it is not dumpable, as after a change of user or PR_SET_DUMPABLE; use sudo";
    if (*scope && !equal(scope, "0"))
        return scratch(
            "kernel.yama.ptrace_scope is %s; use sudo, or `sysctl kernel.yama.ptrace_scope=0`",
            scope);
    return "it has privileges that you lack, or a security policy forbids it; use sudo";
}

static bool is_for_another_machine(pid_t tid) {
    Elf64_Ehdr header;
    int file = open(scratch("/proc/%d/exe", tid), O_RDONLY | O_CLOEXEC);
    if (file < 0) return false;
    bool other = read(file, &header, sizeof header) == sizeof header &&
                 (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != MACHINE);
    close(file);
    return other;
}

static bool is_same_call(const Syscall *one, const Syscall *other) {
    return one->sp == other->sp && one->pc == other->pc && one->arguments[0] == other->arguments[0];
}

/* The library's waiters wake now and then without leaving their waits, so it is asked instead. */
static void compare_published(Task *task, const Published *now) {
    const Published *before = &task->glance.published;
    task->moved |=
        task->looks > 0 && (!equal(now->kind, before->kind) || now->serial != before->serial);
    task->lock_changed |= task->looks > 0 && now->user != before->user;
}

static void compare_glance(Task *task, const Glance *now) {
    const Glance *before = &task->glance;
    task->woke |= task->looks > 0 && now->switches != before->switches;
    if (!now->call.pc) {
        task->looks_running++;
    } else if (before->call.pc) {
        task->moved |= !is_same_call(&now->call, &before->call);
        task->lock_changed |= now->contents != before->contents;
    }
}

static void glance_at(const Target *target, Task *task, const Status *status) {
    Glance now = {status->state, status->switches, .published = records_wait_of(target, task)};
    procfs_syscall(task->tid, &now.call);
    Futex futex;
    if (syscall_futex(&now.call, &futex))
        now.contents = glibc_mutex_contents(target, futex.address);
    if (*now.published.kind || *task->glance.published.kind)
        compare_published(task, &now.published);
    else
        compare_glance(task, &now);
    if (!now.call.pc) now.call = task->glance.call, now.contents = task->glance.contents;
    task->glance = now;
    task->looks++;
    task->inner_tid = status->inner_tid;
    memcpy(task->name, status->name, sizeof task->name);
}

/* Makes the tasks those threads that are alive now. */
static void look(Target *target) {
    Ids threads = procfs_threads(target->pid);
    Task *tasks = NULL;
    size_t count = 0;
    records_refresh(target);
    for (size_t i = 0; i < threads.count; i++) {
        Status status;
        if (!procfs_status(threads.ids[i], &status) || status_is_dead(&status)) continue;
        const Task *known = target_task(target, threads.ids[i]);
        Task *task = APPEND(tasks, count);
        *task = known ? *known
                      : (Task){threads.ids[i], status.inner_tid, .moved = target->task_count > 0,
                               .glance.call.number = NO_SYSCALL};
        glance_at(target, task, &status);
    }
    free(threads.ids);
    free(target->tasks);
    target->tasks = tasks;
    target->task_count = count;
    target_sort_tasks(target);
}

static void read_program(Target *target) {
    ssize_t length =
        readlink(scratch("/proc/%d/exe", target->via), target->program, sizeof target->program - 1);
    target->program[length > 0 ? length : 0] = '\0';
    records_find(target);
}

static Target *refuse(const char **problem, pid_t pid, const char *why) {
    *problem = scratch("cannot inspect process %d: %s", pid, why);
    return NULL;
}

Target *live_open(pid_t pid, const char **problem) {
    Status status;
    Syscall call;
    if (!procfs_status(pid, &status))
        return refuse(problem, pid,
                      "there is none here; for one in a container, give the id that "
                      "it has where this command runs");
    pid_t via = procfs_living_thread(status.process);
    if (!via) return refuse(problem, pid, "it has ended, and its parent has not collected it yet");
    if (status.process == getpid()) return refuse(problem, pid, "it is this command");
    int memory = open(scratch("/proc/%d/mem", via), O_RDONLY | O_CLOEXEC);
    if (memory < 0)
        return refuse(problem, pid,
                      errno == EACCES || errno == EPERM
                          ? scratch("no permission: %s", why_forbidden(&status, via))
                          : "it has no memory: it is ending, or is part of the kernel");
    Target *target = target_new(memory);
    target->pid = status.process;
    target->via = via;
    procfs_read_mappings(target);
    const char *why =
        target->mapping_count == 0    ? "it has no memory: it is ending, or is part of the kernel"
        : is_for_another_machine(via) ? "it is built for another architecture; use gdb"
        : procfs_syscall(via, &call)
            ? NULL
            : scratch("/proc/%d/syscall cannot be read (%s); save a core with gcore and use --core",
                      via, strerror(errno));
    if (why) return target_free(target), refuse(problem, pid, why);
    read_program(target);
    look(target);
    return target;
}

static bool is_suspended(const Target *target) {
    for (size_t i = 0; i < target->task_count; i++)
        if (strchr("Tt", target->tasks[i].glance.state)) return true;
    return false;
}

void live_take_priority(void) {
    setpriority(PRIO_PROCESS, 0, PRIO_MIN);
}

void live_watch(Target **targets, size_t count, int64_t duration) {
    int64_t began = clock_now();
    for (int round = 1; round <= LOOKS; round++) {
        clock_sleep(duration / LOOKS * round - (clock_now() - began));
        for (size_t i = 0; i < count; i++) look(targets[i]);
    }
    /* That a suspended process stands still says nothing. */
    for (size_t i = 0; i < count; i++)
        targets[i]->watched = is_suspended(targets[i]) ? 0 : clock_now() - began;
}

/* While it was watched, the process may have called exec, or lost the thread that led to it. */
void live_find_images(Target *target) {
    pid_t via = procfs_living_thread(target->pid);
    int memory = via ? open(scratch("/proc/%d/mem", via), O_RDONLY | O_CLOEXEC) : -1;
    if (memory >= 0) {
        char byte;
        bool replaced = !target_read(target, target->mappings[0].start, &byte, 1);
        close(target->memory);
        target->memory = memory;
        target->via = via;
        procfs_read_mappings(target);
        if (replaced) {
            records_free(target);
            read_program(target);
            records_refresh(target);
        }
    }
    images_find(target);
}

/* Returns false if the task is running, or does not keep still for long enough. */
static bool read_blocked(const Target *target, Task *task) {
    Syscall call, after;
    for (int i = 0; i < MOST_TRIES && procfs_syscall(task->tid, &call) && call.pc; i++) {
        task->registers = (Registers){.values[REGISTER_SP] = call.sp, .pc = call.pc};
        target_save_stack(target, task);
        if (!procfs_syscall(task->tid, &after) || !is_same_call(&call, &after)) continue;
        task->moved |= !*task->glance.published.kind && !is_same_call(&call, &task->glance.call);
        task->glance.call = call;
        return true;
    }
    task->registers = (Registers){.pc = 0};
    return false;
}

/* The registers may be of a later moment than the system call. */
static void reconcile(Task *task) {
    const Registers *registers = &task->registers;
    Syscall *call = &task->glance.call;
    enum { LONGEST_SYSCALL_INSTRUCTION = 4 };
    if (registers->values[REGISTER_SP] == call->sp &&
        call->pc - registers->pc <= LONGEST_SYSCALL_INSTRUCTION)
        return;
    task->moved |= !*task->glance.published.kind;
    *call = (Syscall){.number = NO_SYSCALL};
}

static bool may_be_paused(const Task *task) {
    Syscall call;
    return procfs_syscall(task->tid, &call) && (!call.pc || syscall_survives_stop(&call));
}

void live_unwind(Target *target, Unwinder *unwinder) {
    Task **wanting = must(calloc(2 * target->task_count + 1, sizeof(Task *)));
    Task **paused = wanting + target->task_count;
    size_t wanting_count = 0, paused_count = 0;
    for (size_t i = 0; i < target->task_count; i++) {
        Task *task = &target->tasks[i];
        if (!read_blocked(target, task) || !unwind_task(unwinder, task) ||
            glibc_sleeps_on_own_frame(&task->glance.call))
            wanting[wanting_count++] = task;
    }
    for (size_t i = 0; i < wanting_count; i++)
        if (may_be_paused(wanting[i])) paused[paused_count++] = wanting[i];
    pause_tasks(target, paused, paused_count);
    for (size_t i = 0; i < wanting_count; i++) {
        Task *task = wanting[i];
        if (!task->registers.pc) read_blocked(target, task);
        reconcile(task);
        if (!unwind_task(unwinder, task) && !task->registers.complete)
            unwind_without_frame_pointer(unwinder, task);
    }
    free(wanting);
}
