/* What a blocked thread's system call says about it. */
#ifndef INHERIT_SYSCALLS_H
#define INHERIT_SYSCALLS_H

#include "inspect/machine.h"

typedef struct {
    uint64_t address;
    uint32_t value; /* that the word had when the thread went to sleep */
    int operation;  /* without its flags */
    bool timed, shared;
} Futex;

/* Returns false if the call is not a sleep on a futex. */
bool syscall_futex(const Syscall *call, Futex *futex);

/* Whether nothing but a signal can end it. */
bool syscall_awaits_signal(const Syscall *call);

bool syscall_awaits_child(const Syscall *call);

/* Whether it goes on after a stop as if there had been none. Others, such as epoll_wait, fail with
 * EINTR or return early. */
bool syscall_survives_stop(const Syscall *call);

/* Whether it fails with EINTR after a stop, having done nothing, and so can be made again. */
bool syscall_can_be_repeated(long number);

/* A scratch string. */
const char *syscall_name(const Syscall *call);

#endif
