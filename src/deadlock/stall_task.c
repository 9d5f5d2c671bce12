#include "deadlock/stall_task.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <string.h>

#include "base/line.h"
#include "base/syscall.h"

#define TICK (10 * MILLISECOND) /* the unit of /proc on both architectures */

enum { FIELDS_FROM_STATE_TO_USER_TIME = 11, TEXT_SIZE = 320 };

typedef struct {
    short number;
    bool awaits_work;
    char name[17];
} KnownCall;

/* clang-format off */
#define IDLE(name) {SYS_##name, true, #name},
#define BUSY(name) {SYS_##name, false, #name},
static const KnownCall known_calls[] = {
#ifdef __x86_64__
    IDLE(poll) IDLE(select) IDLE(epoll_wait) BUSY(pause) BUSY(open) BUSY(vfork)
#endif
    IDLE(ppoll) IDLE(pselect6) IDLE(epoll_pwait) IDLE(epoll_pwait2) IDLE(accept) IDLE(accept4)
    IDLE(io_uring_enter) IDLE(rt_sigtimedwait)
    BUSY(futex) BUSY(nanosleep) BUSY(clock_nanosleep) BUSY(restart_syscall) BUSY(rt_sigsuspend)
    BUSY(read) BUSY(readv) BUSY(pread64) BUSY(preadv) BUSY(recvfrom) BUSY(recvmsg) BUSY(recvmmsg)
    BUSY(write) BUSY(writev) BUSY(pwrite64) BUSY(pwritev) BUSY(sendto) BUSY(sendmsg) BUSY(sendmmsg)
    BUSY(connect) BUSY(sendfile) BUSY(splice) BUSY(openat) BUSY(close) BUSY(ioctl) BUSY(getrandom)
    BUSY(fsync) BUSY(fdatasync) BUSY(msync) BUSY(flock) BUSY(fcntl) BUSY(io_getevents)
    BUSY(wait4) BUSY(waitid) BUSY(clone) BUSY(semop) BUSY(semtimedop) BUSY(msgrcv) BUSY(msgsnd)
    BUSY(mq_timedreceive) BUSY(mq_timedsend)
};
/* clang-format on */

static bool read_file(int32_t tid, const char *name, char *text, size_t size) {
    char digits[DIGITS_SIZE], path[sizeof "/proc/self/task//syscall" + DIGITS_SIZE];
    stpcpy(stpcpy(stpcpy(path, "/proc/self/task/"), format_number(digits, (uint32_t)tid, 10)),
           name);
    long file = SYSCALL(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    long length = file < 0 ? 0 : SYSCALL(SYS_read, file, text, size - 1);
    if (file >= 0) SYSCALL(SYS_close, file);
    text[length > 0 ? length : 0] = '\0';
    return length > 0;
}

/* Decimal, or hexadecimal after "0x". Also passes the character that follows. */
static uint64_t take_number(const char **text) {
    const char *at = *text;
    unsigned base = at[0] == '0' && at[1] == 'x' ? 16 : 10;
    uint64_t value = 0;
    for (at += base == 16 ? 2 : 0; (*at >= '0' && *at <= '9') || (*at >= 'a' && *at <= 'f'); at++)
        value = value * base + (unsigned)(*at <= '9' ? *at - '0' : *at - 'a' + 10);
    *text = at + (*at != '\0');
    return value;
}

TaskStatus task_status(int32_t tid) {
    char text[TEXT_SIZE];
    const char *at = read_file(tid, "/stat", text, sizeof text) ? strrchr(text, ')') : NULL;
    if (!at || at[1] != ' ') return (TaskStatus){0};
    at += 2;
    TaskStatus status = {.state = *at};
    for (int spaces = 0; *at && spaces < FIELDS_FROM_STATE_TO_USER_TIME; at++) spaces += *at == ' ';
    uint64_t user_time = take_number(&at);
    status.cpu_ns = (int64_t)(user_time + take_number(&at)) * TICK;
    return status;
}

TaskCall task_call(int32_t tid) {
    char text[TEXT_SIZE];
    if (!read_file(tid, "/syscall", text, sizeof text)) return (TaskCall){.seen = CALL_UNREADABLE};
    if (text[0] == 'r') return (TaskCall){.seen = CALL_NONE}; /* "running" */
    bool in_call = text[0] != '-';
    const char *at = text + !in_call;
    TaskCall call = {.seen = CALL_BLOCKED, .number = (long)take_number(&at) * (in_call ? 1 : -1)};
    for (size_t i = 0; in_call && i < sizeof call.arguments / sizeof *call.arguments; i++)
        call.arguments[i] = take_number(&at);
    call.sp = take_number(&at);
    call.pc = take_number(&at);
    return call;
}

void task_kernel_function(int32_t tid, char name[TASK_NAME_SIZE]) {
    read_file(tid, "/wchan", name, TASK_NAME_SIZE);
    name[name[0] == '0' ? 0 : strcspn(name, ".\n")] = '\0';
}

static const KnownCall *known_as(const TaskCall *call) {
    for (size_t i = 0; call->seen == CALL_BLOCKED && i < sizeof known_calls / sizeof *known_calls;
         i++)
        if (known_calls[i].number == call->number) return &known_calls[i];
    return NULL;
}

const char *task_call_name(const TaskCall *call) {
    return known_as(call) ? known_as(call)->name : NULL;
}

/* With no descriptors to watch, poll and select are ways to sleep. */
bool task_call_awaits_work(const TaskCall *call) {
    const KnownCall *known = known_as(call);
    if (!known || !known->awaits_work) return false;
    if (strstr(known->name, "select")) return (uint32_t)call->arguments[0] != 0;
    return known->name[0] != 'p' || (uint32_t)call->arguments[1] != 0;
}

bool task_function_awaits_work(const char *name) {
    return strstr(name, "poll") || strstr(name, "select") || strstr(name, "accept");
}

static bool is_futex_wait(const TaskCall *call) {
    uintptr_t command = call->arguments[1] & (uint32_t)FUTEX_CMD_MASK;
    return call->seen == CALL_BLOCKED && call->number == SYS_futex &&
           (command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET);
}

/* A thread that is just being woken still shows its call, but not the state S. */
bool task_sleeps_in(int32_t tid, const void *object, size_t size) {
    TaskCall call = task_call(tid);
    return is_futex_wait(&call) && (call.arguments[1] & FUTEX_PRIVATE_FLAG) &&
           call.arguments[0] - (uintptr_t)object < size && task_status(tid).state == 'S';
}

/* A joiner sleeps until the kernel clears the word that holds the other's id. */
int32_t task_joined(int32_t tid) {
    TaskCall call = task_call(tid);
    int32_t other = is_futex_wait(&call) ? (int32_t)call.arguments[2] : 0;
    return other > 2 && task_status(other).state ? other : 0;
}
