/* One thread of the process under inspection, and what is found out about it. */
#ifndef INHERIT_TASK_H
#define INHERIT_TASK_H

#include "inspect/machine.h"
#include "util/util.h"

#include <sys/types.h>

#define MOST_FRAMES 128

typedef enum {
    IN_NOTHING, /* it is running */
    IN_SYSCALL,
    IN_SIGNAL_WAIT, /* a system call that only a signal ends */
    IN_FUTEX,       /* one that is not recognised */
    IN_CONDITION,
    IN_SEMAPHORE,
    IN_BARRIER,
    IN_FUTURE,
    IN_JOIN, /* from here on, the wait is for one certain thread */
    IN_CONDITION_DESTROY,
    IN_MUTEX, /* from here on, that thread holds a lock */
    IN_READ,
    IN_WRITE,
    IN_ONCE,
    IN_INITIALISER,
    IN_OTHER_LOCK,
    BLOCKAGE_COUNT
} Blockage;

typedef enum {
    OWNER_UNKNOWN,
    OWNER_TASK,
    OWNER_EXITED,
    OWNER_FORKED,
    OWNER_ELSEWHERE, /* in another process */
    OWNER_CORRUPT,   /* the mutex's bytes make no sense */
} OwnerKind;

typedef struct {
    OwnerKind kind;
    struct Task *task;
    pid_t tid, pid;      /* if it is no task, and they are known */
    bool inferred;       /* from the stacks, since the lock names no owner */
    uint64_t hold_stack; /* where the library keeps the callers of `taken_at`; or 0 */
    uint64_t taken_at;   /* or 0 */
} Owner;

typedef struct {
    Blockage in;
    uint64_t object;  /* or 0 */
    const char *type; /* of the object, in words */
    bool timed;
    bool shared; /* another process could end it */
    Owner owner;
} TaskWait;

/* What the library has published of a thread's wait. */
typedef struct {
    char kind[32]; /* a state of the trace; empty if there is no wait */
    uint64_t object;
    uint32_t serial;
    bool is_glibcs; /* the object is */
    uint32_t user;  /* the record of whoever is inside one of the library's mutexes; or 0 */
} Published;

/* One look at a thread, which does not disturb it. */
typedef struct {
    char state;       /* the kernel's letter */
    int64_t switches; /* how often it has left a CPU */
    Syscall call;
    Published published;
    uint64_t contents; /* a hash of the lock word and owner of what it sleeps on */
} Glance;

typedef struct Task {
    pid_t tid;
    pid_t inner_tid; /* in its own pid namespace, as locks record it */
    char name[16];

    Glance glance; /* the latest that found it blocked, if any did */
    unsigned looks, looks_running;
    bool moved; /* it was seen in two different waits */
    bool woke;  /* it has run, perhaps only for a signal handler */
    bool lock_changed;

    struct user_regs_struct dumped; /* in a core */
    Registers registers;
    uint64_t *stack; /* a copy, from the stack pointer up */
    size_t stack_words;
    uint64_t frames[MOST_FRAMES]; /* return addresses, innermost first */
    size_t frame_count;

    TaskWait wait;
    bool stuck; /* it stayed in one wait, which has no timeout */
    bool told;  /* it is part of a finding */
} Task;

#endif
