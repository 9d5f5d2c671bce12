#include "inspect/syscalls.h"

#include "util/util.h"

#include <linux/futex.h>
#include <sys/syscall.h>

#define LOCK_PI2 13 /* FUTEX_LOCK_PI2, which older headers lack */

typedef enum { SURVIVES, REPEATABLE } OnStop;

typedef struct {
    long number;
    const char *name;
    OnStop on_stop;
} Known;

#define ROW(name, on_stop) \
    { SYS_##name, #name, on_stop }

/* Reads and writes are among the repeatable since on a socket with a timeout they fail. */
static const Known known[] = {
#ifdef SYS_poll
    ROW(poll, SURVIVES),
    ROW(select, SURVIVES),
    ROW(pause, SURVIVES),
    ROW(epoll_wait, REPEATABLE),
#endif
#ifdef SYS_epoll_pwait2
    ROW(epoll_pwait2, REPEATABLE),
#endif
    ROW(futex, SURVIVES),
    ROW(nanosleep, SURVIVES),
    ROW(clock_nanosleep, SURVIVES),
    ROW(ppoll, SURVIVES),
    ROW(pselect6, SURVIVES),
    ROW(rt_sigsuspend, SURVIVES),
    ROW(wait4, SURVIVES),
    ROW(waitid, SURVIVES),
    ROW(restart_syscall, SURVIVES),
    ROW(flock, SURVIVES),
    ROW(fcntl, SURVIVES),
    ROW(msgrcv, SURVIVES),
    ROW(msgsnd, SURVIVES),
    ROW(epoll_pwait, REPEATABLE),
    ROW(rt_sigtimedwait, REPEATABLE),
    ROW(semop, REPEATABLE),
    ROW(semtimedop, REPEATABLE),
    ROW(io_getevents, REPEATABLE),
    ROW(io_uring_enter, REPEATABLE),
    ROW(read, REPEATABLE),
    ROW(readv, REPEATABLE),
    ROW(write, REPEATABLE),
    ROW(writev, REPEATABLE),
    ROW(accept, REPEATABLE),
    ROW(accept4, REPEATABLE),
    ROW(recvfrom, REPEATABLE),
    ROW(recvmsg, REPEATABLE),
    ROW(recvmmsg, REPEATABLE),
    ROW(sendto, REPEATABLE),
    ROW(sendmsg, REPEATABLE),
    ROW(sendmmsg, REPEATABLE),
};

static const Known *known_as(long number) {
    for (size_t i = 0; i < COUNT_OF(known); i++)
        if (known[i].number == number) return &known[i];
    return NULL;
}

/* After any stop, a sleep with a timeout goes on as restart_syscall, with the first call's
 * arguments. */
static bool is_resumed_futex(const Syscall *call) {
    return call->number == SYS_restart_syscall && call->arguments[3] &&
           call->arguments[0] > UINT16_MAX && call->arguments[1] <= UINT16_MAX &&
           ((call->arguments[1] & FUTEX_PRIVATE_FLAG) ||
            (uint32_t)call->arguments[5] == FUTEX_BITSET_MATCH_ANY);
}

bool syscall_futex(const Syscall *call, Futex *futex) {
    int operation = (int)call->arguments[1];
    *futex = (Futex){call->arguments[0], (uint32_t)call->arguments[2], operation & FUTEX_CMD_MASK,
                     call->arguments[3] != 0, !(operation & FUTEX_PRIVATE_FLAG)};
    if (futex->operation == LOCK_PI2) futex->operation = FUTEX_LOCK_PI;
    return (call->number == SYS_futex || is_resumed_futex(call)) &&
           (futex->operation == FUTEX_WAIT || futex->operation == FUTEX_WAIT_BITSET ||
            futex->operation == FUTEX_LOCK_PI);
}

bool syscall_awaits_signal(const Syscall *call) {
    const uint64_t *argument = call->arguments;
    switch (call->number) {
#ifdef SYS_poll
    case SYS_restart_syscall:
    case SYS_poll:
        return argument[1] == 0 && (int)argument[2] == -1;
    case SYS_pause:
#endif
    case SYS_rt_sigsuspend:
        return true;
    case SYS_ppoll:
        return argument[1] == 0 && !argument[2];
    case SYS_rt_sigtimedwait:
        return !argument[2];
#ifdef SYS_select
    case SYS_select:
#endif
    case SYS_pselect6:
        return (int)argument[0] == 0 && !argument[4];
    default:
        return false;
    }
}

bool syscall_awaits_child(const Syscall *call) {
    return call->number == SYS_wait4 || call->number == SYS_waitid ||
           call->number == SYS_rt_sigsuspend; /* as some shells do */
}

bool syscall_survives_stop(const Syscall *call) {
    const Known *row = known_as(call->number);
    return row && row->on_stop == SURVIVES;
}

bool syscall_can_be_repeated(long number) {
    const Known *row = known_as(number);
    return row && row->on_stop == REPEATABLE;
}

const char *syscall_name(const Syscall *call) {
    const Known *row = known_as(call->number);
    return row ? row->name : scratch("number %ld", call->number);
}
