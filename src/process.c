#include "process.h"

#include <errno.h>

#include "arena.h"
#include "event.h"
#include "forest.h"
#include "guard.h"
#include "notice.h"
#include "registry.h"
#include "settings.h"
#include "table.h"

_Atomic bool process_started, process_sees_forks;

void process_start_slow(void) {
    static Guard guard;
    guard_close(&guard);
    if (!peek(process_started)) {
        int saved_errno = errno; /* getauxval sets it */
        platform_start(thread_exit_hook);
        notice_start();
        settings_load();
        event_start();
        errno = saved_errno;
        /* Release: pairs with the acquire in process_start. */
        atomic_store_explicit(&process_started, true, memory_order_release);
    }
    guard_open(&guard);
}

/* No guard is taken here: a later prepare handler could wait for a thread that needs it. The child
 * throws away whatever other threads may have been changing instead. */
void process_before_fork(void) {
    Thread *self = thread_enter(); /* left in process_after_fork */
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
    forest_after_fork();
    event_after_fork();
    platform_restore_signals();
}

void process_notice_fork(void) {
    Thread *self = local.self;
    if (likely(!self || !self->forking_from) || self->forking_from == platform_pid()) return;
    start_child(self);
}

void process_notice_clone(void) {
    if (peek(local.self->tid) != platform_libc_tid()) start_child(local.self);
}

void process_after_fork(void) {
    process_notice_fork();
    local.self->forking_from = 0;
    thread_leave(local.self);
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
    poke(process_sees_forks, true);
}

__attribute__((destructor)) static void on_exit_of_process(void) {
    if (peek(process_started)) event_finish();
}
