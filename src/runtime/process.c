#include "runtime/process.h"

#include <errno.h>

#include "base/arena.h"
#include "base/guard.h"
#include "base/settings.h"
#include "base/warn.h"
#include "deadlock/cancellable.h"
#include "deadlock/wait_graph.h"
#include "queue/table.h"
#include "runtime/slow_path.h"
#include "state/hooks.h"
#include "state/registry.h"
#include "trace/event.h"

enum { CANARY_WIPED, CANARY_RESETTING };

_Atomic bool process_started, process_sees_forks;
static _Atomic uint32_t spare_canary = CANARY_SOUND;
_Atomic uint32_t *process_canary = &spare_canary;

void process_start_slow(void) {
    static Guard guard;
    guard_lock(&guard, GUARD_START);
    if (!load_relaxed(process_started)) {
        int saved_errno = errno; /* getauxval sets it */
        platform_start(slow_path_thread_exit);
        _Atomic uint32_t *canary = platform_fork_canary();
        if (canary) store_relaxed(*canary, CANARY_SOUND);
        if (canary) process_canary = canary;
        warn_start();
        settings_load();
        event_start();
        hooks_start();
        errno = saved_errno;
        /* Release: pairs with the acquire in process_start. */
        atomic_store_explicit(&process_started, true, memory_order_release);
    }
    guard_unlock(&guard, GUARD_START);
}

/* No guard is taken here: a later prepare handler could wait for a thread that needs it. The child
 * throws away whatever other threads may have been changing instead. */
void process_before_fork(void) {
    Thread *self = slow_path_enter(); /* left in process_after_fork */
    hooks_before_fork();
    self->forking_from = platform_pid();
    thread_close_fast_path(self);
}

/* By the time that a fork is noticed, the child may have several threads. */
static bool reset_once(void) {
    uint32_t state = CANARY_WIPED;
    /* Acquire: pairs with the release below. */
    while (!atomic_compare_exchange_strong_explicit(process_canary, &state, CANARY_RESETTING,
                                                    memory_order_acquire, memory_order_acquire)) {
        if (state == CANARY_SOUND) return false;
        platform_wait(process_canary, state, MILLISECOND);
        state = CANARY_WIPED;
    }
    fork_generation = (fork_generation + 1) % FORK_GENERATIONS;
    arena_after_fork();
    table_after_fork();
    registry_after_fork();
    wait_graph_after_fork();
    cancellable_after_fork();
    event_after_fork();
    /* Release: pairs with the acquires above and in process_check_fork. */
    atomic_store_explicit(process_canary, CANARY_SOUND, memory_order_release);
    return true;
}

static void start_child(Thread *self) {
    platform_block_signals();
    bool first = reset_once();
    if (self && load_relaxed(self->generation) != fork_generation) {
        self->fork_was_unseen = !self->forking_from;
        self->forking_from = 0;
        registry_survive_fork(self);
    }
    if (first) hooks_after_fork();
    platform_restore_signals();
}

/* For kernels and emulators that leave the canary as it was. */
static void start_known_child(Thread *self) {
    if (load_relaxed(self->generation) == fork_generation)
        store_relaxed(*process_canary, CANARY_WIPED);
    start_child(self);
}

void process_check_fork_slow(void) {
    Thread *self = local.self;
    if (self && self->forking_from && self->forking_from != platform_pid())
        start_known_child(self);
    else
        start_child(self);
}

void process_check_clone(void) {
    if (load_relaxed(local.self->tid) != platform_libc_tid()) start_known_child(local.self);
}

void process_after_fork(void) {
    process_check_fork();
    local.self->forking_from = 0;
    slow_path_leave(local.self);
}

void process_after_fork_in_child(void) {
    /* The first process of a new PID namespace can have the same pid as its parent. */
    if (local.self->forking_from) start_known_child(local.self);
    process_after_fork();
}

/* With the core linked and the shim preloaded, the dynamic linker binds this name, like the whole
 * API, to the shim's copy. The other copy must stay idle. */
__attribute__((visibility("default"))) const void *inherit_active_copy = &process_started;

/* The starting directory must be read before the program can change it. */
__attribute__((constructor)) static void on_load(void) {
    if (inherit_active_copy != &process_started) return;
    process_start();
    pthread_atfork(process_before_fork, process_after_fork, process_after_fork_in_child);
    store_relaxed(process_sees_forks, true);
}

__attribute__((destructor)) static void on_exit_of_process(void) {
    if (!load_relaxed(process_started)) return;
    process_check_fork();
    event_finish();
}
