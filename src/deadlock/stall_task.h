/* What the kernel says of another thread of this process, with no signal and no tracing. */
#pragma once

#include "base/platform.h"

enum { TASK_NAME_SIZE = 48 };

typedef struct {
    char state;     /* as ps shows it; 0 if the thread or /proc is missing */
    int64_t cpu_ns; /* in whole clock ticks */
} TaskStatus;

typedef struct {
    enum { CALL_UNREADABLE, CALL_NONE, CALL_BLOCKED } seen;
    long number; /* negative if it is blocked outside any system call, as in a page fault */
    uintptr_t arguments[6], sp, pc;
} TaskCall;

TaskStatus task_status(int32_t tid);

/* Unreadable once the process has changed its user. */
TaskCall task_call(int32_t tid);

/* The kernel function in which it sleeps, which can be read even then; empty if unknown. */
void task_kernel_function(int32_t tid, char name[TASK_NAME_SIZE]);

/* NULL for a system call that is not known to block. */
const char *task_call_name(const TaskCall *call);

/* Whether an event loop waits for work in this system call or kernel function. */
bool task_call_awaits_work(const TaskCall *call);
bool task_function_awaits_work(const char *name);

/* Whether it sleeps on a futex inside the object, which no other process can wake. */
bool task_sleeps_in(int32_t tid, const void *object, size_t size);

/* The thread that it sleeps in a join for; 0 if that cannot be seen. */
int32_t task_joined(int32_t tid);
