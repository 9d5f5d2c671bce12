#include "simulated_platform.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "base/settings.h"
#include "base/stack.h"
#include "cancellation.h"
#include "world.h"

#define POOL ((char *)0x200000000)
enum { POOL_SIZE = 1 << 24, PAGE = 4096 };

_Thread_local Local local;

static const Program *program;
static void (*exit_hook)(void *);
static bool armed[MAX_THREADS];
static size_t pool_used;

__attribute__((constructor(102))) static void map_pool(void) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE;
    if (mmap(POOL, POOL_SIZE, PROT_READ | PROT_WRITE, flags, -1, 0) == POOL) return;
    perror("cannot map the simulated memory at its fixed address");
    exit(2);
}

void platform_configure(const Program *program_) {
    program = program_;
}

void *platform_map(size_t size) {
    char *memory = POOL + pool_used;
    pool_used += (size + PAGE - 1) / PAGE * PAGE;
    REQUIRE(pool_used <= POOL_SIZE, "the core has mapped more than %d bytes", POOL_SIZE);
    return memset(memory, 0, size);
}

bool platform_is_readable(uintptr_t address) {
    (void)address;
    return false;
}

void platform_unmap(void *memory, size_t size) {
    memset(memory, 0xdd, size);
}

void *platform_program_memory(size_t size) {
    size_t offset = (size_t)program->layout * sizeof(void *);
    return (char *)platform_map(offset + size) + offset;
}

void platform_start(void (*on_exit)(void *)) {
    exit_hook = on_exit;
}

void platform_arm_exit_hook(void) {
    armed[scheduler_current()] = true;
}

void platform_run_exit_hooks(void) {
    int id = scheduler_current();
    for (int round = 0; armed[id] && round < PTHREAD_DESTRUCTOR_ITERATIONS; round++) {
        armed[id] = false;
        exit_hook(NULL);
    }
}

static int wait_until(_Atomic uint32_t *word, uint32_t expected, int64_t until) {
    scheduler_point();
    cancellation_poll();
    bool in_time = *word != expected || scheduler_sleep(word, until);
    cancellation_poll();
    return in_time ? 0 : ETIMEDOUT;
}

int platform_wait(_Atomic uint32_t *word, uint32_t expected, int64_t timeout_ns) {
    return wait_until(word, expected,
                      timeout_ns == FOREVER ? FOREVER : scheduler_now() + timeout_ns);
}

int platform_wait_until(_Atomic uint32_t *word, uint32_t expected, const Deadline *deadline,
                        bool cancellable) {
    if (cancellable) cancellation_begin_sleep();
    int result = wait_until(word, expected, time_of(deadline));
    if (cancellable) cancellation_end_sleep(false);
    return result;
}

bool platform_wake(_Atomic uint32_t *word, int count) {
    scheduler_point();
    return scheduler_wake(word, count);
}

/* Reading the clock takes time, which is what ends a spin. */
int64_t platform_clock(clockid_t clock) {
    (void)clock;
    scheduler_spend(2 * MICROSECOND);
    return scheduler_now();
}

pid_t platform_pid(void) {
    return tid_of(0);
}

pid_t platform_tid(void) {
    return tid_of(scheduler_current());
}

pid_t platform_libc_tid(void) {
    return platform_tid();
}

pthread_t platform_handle(void) {
    return handle_of(scheduler_current());
}

int platform_cpus(void) {
    return program && program->many_cpus ? 2 : 1;
}

unsigned platform_thread_count(void) {
    scheduler_point();
    return scheduler_live_threads();
}

void platform_block_signals(void) {
    local.masked++;
}

void platform_restore_signals(void) {
    REQUIRE(local.masked > 0, "signals were restored more often than blocked");
    local.masked--;
    if (scheduler_current() != NOBODY) cancellation_poll();
}

/* No program has priorities. */
bool platform_boost(_Atomic uint32_t *word, int64_t timeout_ns) {
    (void)word, (void)timeout_ns;
    return false;
}

void platform_unboost(_Atomic uint32_t *word) {
    (void)word;
}

int platform_priority(void) {
    return 0;
}

_Atomic uint32_t *platform_fork_canary(void) {
    return NULL;
}

void platform_nap_with_signals(int64_t ns) {
    _Atomic uint32_t never_woken = 0;
    world.threads[scheduler_current()].napping = true;
    platform_wait(&never_woken, 0, ns);
    world.threads[scheduler_current()].napping = false;
}

/* The linker puts these in place of the core's uses of the environment, files and the unwinder. */
void __wrap_settings_load(void) {
    settings = (Settings){.trace_target = TRACE_OFF,
                          .plain = true,
                          .abort_after = DURATION_NEVER,
                          .shake_seed = SEED_NONE};
    if (!program) return;
    settings.fairness = program->fifo ? FAIRNESS_FIFO : FAIRNESS_EVENTUAL;
    settings.avoid = program->avoids;
    settings.stall_after = program->stall_after;
    settings.rescue_after = program->rescue_after;
}

void __wrap_warn_start(void) {}
void __wrap_event_start(void) {}
void __wrap_event_finish(void) {}

uint64_t __wrap_stack_hash(const StackContext *context, Site site) {
    (void)context;
    return hash_address(site);
}
