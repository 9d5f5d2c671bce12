/* A thread made for the purpose is the tracer, and it lets the tasks go by ending. So they leave
 * their stops in the same way whether or not the command is killed, and all in one step, which the
 * first to wake cannot delay. No stop is ever collected by a wait, so the kernel keeps, and then
 * delivers, any signal that a task stopped for. */
#include "inspect/pause.h"

#include "inspect/clock.h"
#include "inspect/syscalls.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <unistd.h>

/* A task must get a CPU in order to stop. The others wait this long for it; then it is tried again
 * without them. */
#define PATIENCE (20 * MILLISECOND)
#define PATIENCE_PER_TASK (100 * MICROSECOND)
#define NAP (50 * MICROSECOND)
#define MOST_ROUNDS 6

typedef struct {
    const Target *target;
    Task **tasks; /* those not yet read */
    size_t count;
    pid_t tracer;
} Round;

/* Returns false if the task has not stopped yet. */
static bool read_stopped(const Target *target, Task *task) {
    struct user_regs_struct raw;
    struct iovec vector = {&raw, sizeof raw};
    if (ptrace(PTRACE_GETREGSET, task->tid, (void *)NT_PRSTATUS, &vector) != 0) return false;
    task->registers = machine_registers(&raw);
    /* It was running when it was chosen, but has blocked since. */
    if (syscall_can_be_repeated(machine_syscall(&raw, (Code){.bytes = NULL}).number) &&
        machine_undo_interruption(&raw))
        ptrace(PTRACE_SETREGSET, task->tid, (void *)NT_PRSTATUS, &vector);
    target_save_stack(target, task);
    return true;
}

static bool cannot_be_traced(const Target *target, Task *task) {
    (void)target;
    return ptrace(PTRACE_SEIZE, task->tid, NULL, NULL) != 0;
}

static void drop_tasks(Round *round, bool (*is_done)(const Target *, Task *)) {
    size_t kept = 0;
    for (size_t i = 0; i < round->count; i++)
        if (!is_done(round->target, round->tasks[i])) round->tasks[kept++] = round->tasks[i];
    round->count = kept;
}

static void *trace(void *argument) {
    Round *round = argument;
    round->tracer = gettid();
    drop_tasks(round, cannot_be_traced);
    clock_sleep(NAP); /* for a fresh time slice */
    int64_t deadline = clock_now() + PATIENCE + (int64_t)round->count * PATIENCE_PER_TASK;
    for (size_t i = 0; i < round->count; i++)
        ptrace(PTRACE_INTERRUPT, round->tasks[i]->tid, NULL, NULL);
    for (;; clock_sleep(NAP)) {
        bool last = clock_now() > deadline;
        drop_tasks(round, read_stopped);
        if (last || round->count == 0) return NULL;
    }
}

void pause_tasks(const Target *target, Task **tasks, size_t count) {
    Round round = {target, tasks, count, 0};
    sigset_t all, before; /* so that Ctrl-Z does not leave them stopped */
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    for (int i = 0; i < MOST_ROUNDS && round.count > 0; i++) {
        pthread_t tracer;
        if (pthread_create(&tracer, NULL, trace, &round) != 0) break;
        pthread_join(tracer, NULL);
        /* A join returns a little before the kernel lets the tasks go. */
        while (tgkill(getpid(), round.tracer, 0) == 0) clock_sleep(NAP);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}
