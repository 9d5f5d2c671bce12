/* The library's life in a process: start, fork and exit. */
#pragma once

#include "state/thread.h"

extern HIDDEN _Atomic bool process_started;

void process_start_slow(void);

/* Every entry point that leaves its fast path calls this: it may precede all constructors. */
static inline void process_start(void) {
    /* Acquire: pairs with the release in process_start_slow. */
    if (unlikely(!atomic_load_explicit(&process_started, memory_order_acquire)))
        process_start_slow();
}

/* To be called around a fork. The library's constructor registers them with pthread_atfork. */
void process_before_fork(void);
void process_after_fork(void);
void process_after_fork_in_child(void);

/* Whether it has registered them yet. */
extern HIDDEN _Atomic bool process_sees_forks;

/* The kernel zeroes it in a child, even of a fork that runs no handlers. Set by process_start. */
enum { CANARY_SOUND = 2 };
extern HIDDEN _Atomic uint32_t *process_canary;
void process_check_fork_slow(void);

/* Resets the library if this is a child that has not done so yet. Other fork handlers can run
 * before ours and use locks, and some forks run none, so every slow path asks. */
static inline void process_check_fork(void) {
    const Thread *self = local.self;
    /* Acquire: pairs with the release in reset_once. */
    if (unlikely(atomic_load_explicit(process_canary, memory_order_acquire) != CANARY_SOUND) ||
        (self && unlikely(self->forking_from || load_relaxed(self->generation) != fork_generation)))
        process_check_fork_slow();
}

/* Resets the library if the program has cloned itself without fork, and corrected glibc's copy of
 * the thread id. Chromium does, and checks its work by the owner of a new recursive mutex. */
void process_check_clone(void);
