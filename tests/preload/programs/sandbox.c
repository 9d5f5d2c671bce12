/* A preloaded seccomp filter that kills the process if libinherit's code makes a system call that
 * ALLOW does not name between backquotes. Other code may make any. */
#include <link.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "provoke.h"

#define CALL(name) \
    { "`" #name "`", SYS_##name }

static const struct {
    const char *name;
    unsigned number;
} calls[] = {
    CALL(clock_gettime),
    CALL(close),
    CALL(fcntl),
    CALL(fstat),
    CALL(ftruncate),
    CALL(futex),
    CALL(getcwd),
    CALL(geteuid),
    CALL(getpid),
    CALL(getppid),
    CALL(getrlimit),
    CALL(gettid),
    CALL(madvise),
    CALL(mmap),
    CALL(munmap),
    CALL(newfstatat),
    CALL(openat),
    CALL(ppoll),
    CALL(prctl),
    CALL(pread64),
    CALL(pwrite64),
    CALL(read),
    CALL(readlinkat),
    CALL(rt_sigpending),
    CALL(rt_sigprocmask),
    CALL(rt_sigtimedwait),
    CALL(sched_getaffinity),
    CALL(sched_getparam),
    CALL(sched_yield),
    CALL(uname),
    CALL(write),
};

typedef struct {
    uint64_t start, end;
} Range;

static int find_code(struct dl_phdr_info *module, size_t size, void *found) {
    (void)size;
    if (!strstr(module->dlpi_name, "/libinherit.so")) return 0;
    for (const Elf64_Phdr *part = module->dlpi_phdr; part < module->dlpi_phdr + module->dlpi_phnum;
         part++) {
        uint64_t start = module->dlpi_addr + part->p_vaddr;
        if (part->p_flags & PF_X) *(Range *)found = (Range){start, start + part->p_memsz};
    }
    return 1;
}

#define LOAD(member, skip) \
    BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, member) + (skip))
#define JUMP(test, value, yes, no) BPF_JUMP(BPF_JMP | (test) | BPF_K, (uint32_t)(value), yes, no)
#define RETURN(action) BPF_STMT(BPF_RET | BPF_K, action)

__attribute__((constructor)) static void confine(void) {
    enum { PROLOGUE = 7, CALLS = sizeof calls / sizeof *calls };
    const char *allowed = getenv("ALLOW");
    Range code = {0};
    EXPECT(allowed && dl_iterate_phdr(find_code, &code));
    struct sock_filter filter[PROLOGUE + 2 * CALLS + 1] = {
        LOAD(instruction_pointer, 4),
        JUMP(BPF_JEQ, code.start >> 32, 0, 3),
        LOAD(instruction_pointer, 0),
        JUMP(BPF_JGE, code.start, 0, 1),
        JUMP(BPF_JGE, code.end, 0, 1),
        RETURN(SECCOMP_RET_ALLOW),
        LOAD(nr, 0),
    };
    unsigned short length = PROLOGUE;
    for (size_t i = 0; i < CALLS; i++) {
        if (!strstr(allowed, calls[i].name)) continue;
        filter[length++] = (struct sock_filter)JUMP(BPF_JEQ, calls[i].number, 0, 1);
        filter[length++] = (struct sock_filter)RETURN(SECCOMP_RET_ALLOW);
    }
    filter[length++] = (struct sock_filter)RETURN(SECCOMP_RET_KILL_PROCESS);
    skip_unless(
        prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
            prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){length, filter}) == 0,
        "seccomp");
    errno = 0;
}
