#include "base/platform.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <signal.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include "base/syscall.h"

/* Exported by glibc but no longer declared. Unlike pthread_cleanup_push they also cover longjmp. */
void _pthread_cleanup_push(Cleanup *cleanup, void (*routine)(void *), void *argument);
void _pthread_cleanup_pop(Cleanup *cleanup, int execute);

typedef int ClockFunction(clockid_t, struct timespec *);

_Thread_local Local local __attribute__((tls_model("initial-exec")));

/* Written once, by platform_start. */
static ClockFunction *vdso_clock;
static pthread_key_t exit_key;
static bool has_exit_key;
static int cpus = 1;

/* clock_gettime may be interposed by code that locks a mutex, as libfaketime's does. */
static ClockFunction *find_vdso_clock(void) {
    const char *image = (const char *)getauxval(AT_SYSINFO_EHDR);
    if (!image) return NULL;
    const Elf64_Ehdr *header = (const void *)image;
    const Elf64_Shdr *sections = (const void *)(image + header->e_shoff);
    for (unsigned i = 0; i < header->e_shnum; i++) {
        if (sections[i].sh_type != SHT_DYNSYM) continue;
        const Elf64_Sym *symbols = (const void *)(image + sections[i].sh_offset);
        const char *names = image + sections[sections[i].sh_link].sh_offset;
        for (size_t j = 0; j < sections[i].sh_size / sizeof *symbols; j++) {
            const char *name = names + symbols[j].st_name;
            if (strcmp(name, "__vdso_clock_gettime") == 0 ||
                strcmp(name, "__kernel_clock_gettime") == 0)
                return (ClockFunction *)(uintptr_t)(image + symbols[j].st_value -
                                                    sections[i].sh_addr + sections[i].sh_offset);
        }
    }
    return NULL;
}

static int count_cpus(void) {
    uint64_t mask[16] = {0};
    if (SYSCALL(SYS_sched_getaffinity, 0, sizeof mask, mask) < 0) return 8 * sizeof mask;
    int count = 0;
    for (size_t i = 0; i < sizeof mask / sizeof *mask; i++) count += __builtin_popcountll(mask[i]);
    return count;
}

void platform_start(void (*on_exit)(void *)) {
    vdso_clock = find_vdso_clock();
    cpus = count_cpus();
    has_exit_key = pthread_key_create(&exit_key, on_exit) == 0;
}

void platform_arm_exit_hook(void) {
    int saved_errno = errno;
    if (has_exit_key) pthread_setspecific(exit_key, &exit_key);
    errno = saved_errno;
}

int platform_wait(_Atomic uint32_t *word, uint32_t expected, int64_t timeout_ns) {
    struct timespec timeout = timespec_of(timeout_ns > 0 ? timeout_ns : 0);
    long result = SYSCALL(SYS_futex, word, FUTEX_WAIT_PRIVATE, expected,
                          timeout_ns == FOREVER ? NULL : &timeout);
    return result == -ETIMEDOUT ? ETIMEDOUT : 0;
}

int platform_wait_until(_Atomic uint32_t *word, uint32_t expected, const Deadline *deadline,
                        bool cancellable) {
    int operation = FUTEX_WAIT_BITSET_PRIVATE, type = PTHREAD_CANCEL_DEFERRED;
    if (deadline && deadline->at.tv_sec < 0) return ETIMEDOUT; /* the kernel would say EINVAL */
    if (deadline && deadline->clock == CLOCK_REALTIME) operation |= FUTEX_CLOCK_REALTIME;
    if (cancellable) pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
    long result = SYSCALL(SYS_futex, word, operation, expected, deadline ? &deadline->at : NULL, 0,
                          FUTEX_BITSET_MATCH_ANY);
    if (cancellable) pthread_setcanceltype(type, NULL);
    return result == -ETIMEDOUT ? ETIMEDOUT : 0;
}

bool platform_wake(_Atomic uint32_t *word, int count) {
    return SYSCALL(SYS_futex, word, FUTEX_WAKE_PRIVATE, count) > 0;
}

bool platform_boost(_Atomic uint32_t *word, int64_t timeout_ns) {
    struct timespec until = timespec_of(platform_clock(CLOCK_REALTIME) + timeout_ns);
    /* A handler that ran between these two calls would keep the futex from the other boosters. */
    platform_block_signals();
    long result = SYSCALL(SYS_futex, word, FUTEX_LOCK_PI_PRIVATE, 0, &until);
    if (result == 0) platform_unboost(word);
    platform_restore_signals();
    return result == 0 || result == -ETIMEDOUT;
}

void platform_unboost(_Atomic uint32_t *word) {
    SYSCALL(SYS_futex, word, FUTEX_UNLOCK_PI_PRIVATE);
}

int platform_priority(void) {
    struct sched_param parameter = {0};
    SYSCALL(SYS_sched_getparam, platform_tid() /* Firefox's sandbox refuses 0 */, &parameter);
    return parameter.sched_priority;
}

int64_t platform_clock(clockid_t clock) {
    struct timespec now = {0};
    if (!vdso_clock || vdso_clock(clock, &now) != 0) SYSCALL(SYS_clock_gettime, clock, &now);
    return now.tv_sec * SECOND + now.tv_nsec;
}

pid_t platform_pid(void) {
    return (pid_t)SYSCALL(SYS_getpid);
}

pid_t platform_tid(void) {
    return (pid_t)SYSCALL(SYS_gettid);
}

/* The kernel's ABI builds a thread's CPU clock from its id, so this needs no layout of glibc's. */
pid_t platform_libc_tid(void) {
    clockid_t clock;
    return pthread_getcpuclockid(pthread_self(), &clock) == 0 ? ~(clock >> 3) : platform_tid();
}

pthread_t platform_handle(void) {
    return pthread_self();
}

int platform_cpus(void) {
    return cpus;
}

unsigned platform_thread_count(void) {
    enum { FIELDS_FROM_STATE_TO_THREADS = 17 };
    if (platform_single_threaded()) return 1;
    char text[512] = {0};
    long file = SYSCALL(SYS_openat, AT_FDCWD, "/proc/self/stat", O_RDONLY | O_CLOEXEC);
    if (file < 0) return 0;
    SYSCALL(SYS_read, file, text, sizeof text - 1);
    SYSCALL(SYS_close, file);

    const char *at = strrchr(text, ')');
    if (!at || at[1] != ' ') return 0;
    at += 2;
    bool main_thread_exited = *at == 'Z'; /* it is counted until the process ends */
    for (int spaces = 0; *at && spaces < FIELDS_FROM_STATE_TO_THREADS; at++) spaces += *at == ' ';
    unsigned count = 0;
    for (; *at >= '0' && *at <= '9'; at++) count = count * 10 + (unsigned)(*at - '0');
    return count > 0 && main_thread_exited ? count - 1 : count;
}

#define SIGNAL_BIT(number) (UINT64_C(1) << ((number)-1))

void platform_block_signals(void) {
    static const uint64_t blocked =
        ~(SIGNAL_BIT(SIGSYS) | SIGNAL_BIT(SIGSEGV) | SIGNAL_BIT(SIGBUS) | SIGNAL_BIT(SIGILL) |
          SIGNAL_BIT(SIGFPE) | SIGNAL_BIT(SIGTRAP));
    if (local.masked == 0)
        SYSCALL(SYS_rt_sigprocmask, SIG_BLOCK, &blocked, &local.signal_mask, sizeof blocked);
    local.masked++;
}

void platform_restore_signals(void) {
    if (--local.masked == 0)
        SYSCALL(SYS_rt_sigprocmask, SIG_SETMASK, &local.signal_mask, NULL, sizeof(uint64_t));
}

void platform_nap_with_signals(int64_t ns) {
    unsigned depth = local.masked;
    _Atomic uint32_t never_woken = 0;
    while (local.masked) platform_restore_signals();
    platform_wait(&never_woken, 0, ns);
    while (local.masked < depth) platform_block_signals();
}

_Atomic uint32_t *platform_fork_canary(void) {
    _Atomic uint32_t *canary = platform_map(sizeof *canary);
    if (canary) SYSCALL(SYS_madvise, canary, sizeof *canary, MADV_WIPEONFORK);
    return canary;
}

/* A wait that cannot last still reads its word, and sandboxes allow it. */
bool platform_is_readable(uintptr_t address) {
    const uint32_t unlikely_value = 0x9e3779b9;
    return SYSCALL(SYS_futex, address & ~(uintptr_t)3, FUTEX_WAIT_PRIVATE, unlikely_value,
                   &(struct timespec){0}) != -EFAULT;
}

void *platform_map(size_t size) {
    long result =
        SYSCALL(SYS_mmap, NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return result < 0 ? NULL : (void *)result;
}

void platform_unmap(void *memory, size_t size) {
    SYSCALL(SYS_munmap, memory, size);
}

void platform_push_cleanup(Cleanup *cleanup, void (*routine)(void *), void *argument) {
    _pthread_cleanup_push(cleanup, routine, argument);
}

void platform_pop_cleanup(Cleanup *cleanup) {
    _pthread_cleanup_pop(cleanup, 0);
}

void platform_test_cancel(void) {
    pthread_testcancel();
}

/* Neither can be read without being set. */
bool platform_can_be_cancelled(bool at_point) {
    int type = PTHREAD_CANCEL_DEFERRED, state;
    if (!at_point) pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type);
    if (!at_point && type == PTHREAD_CANCEL_DEFERRED) return false;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    pthread_setcancelstate(state, NULL);
    if (!at_point) pthread_setcanceltype(type, NULL);
    return state == PTHREAD_CANCEL_ENABLE;
}
