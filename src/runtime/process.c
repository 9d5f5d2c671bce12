#include "runtime/process.h"

#include <errno.h>

#include "base/arena.h"
#include "base/guard.h"
#include "base/settings.h"
#include "base/warn.h"
#include "deadlock/wait_graph.h"
#include "queue/table.h"
#include "runtime/slow_path.h"
#include "state/hooks.h"
#include "state/registry.h"
#include "trace/event.h"

_Atomic bool process_started, process_sees_forks;

void process_start_slow(void) {
    static Guard guard;
    guard_lock(&guard, GUARD_START);
    if (!load_relaxed(process_started)) {
        int saved_errno = errno; /* getauxval sets it */
        platform_start(slow_path_thread_exit);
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

static void start_child(Thread *self) {
    platform_block_signals();
    self->forking_from = 0;
    fork_generation++;
    arena_after_fork();
    table_after_fork();
    registry_after_fork(self);
    wait_graph_after_fork();
    event_after_fork();
    hooks_after_fork();
    platform_restore_signals();
}

void process_check_fork(void) {
    Thread *self = local.self;
    if (likely(!self || !self->forking_from) || self->forking_from == platform_pid()) return;
    start_child(self);
}

void process_check_clone(void) {
    if (load_relaxed(local.self->tid) != platform_libc_tid()) start_child(local.self);
}

void process_after_fork(void) {
    process_check_fork();
    local.self->forking_from = 0;
    slow_path_leave(local.self);
}

void process_after_fork_in_child(void) {
    /* The first process of a new PID namespace can have the same pid as its parent. */
    if (local.self->forking_from) start_child(local.self);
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
    if (load_relaxed(process_started)) event_finish();
}
