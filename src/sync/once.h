/* pthread_once stays glibc's. The thread that runs the routine holds it as a tracked lock, and the
 * others wait for that, so a cycle through one is as certain as a cycle of mutexes. */
#pragma once

#include "base/platform.h"

/* glibc's flags. While the routine runs, the other bits count the process's forks. */
enum { ONCE_RUNNING = 1, ONCE_DONE = 2 };

typedef int OnceFunction(pthread_once_t *once, void (*routine)(void));

int once_run(OnceFunction *real, pthread_once_t *once, void (*routine)(void), Site site);

HOT_INLINE uint32_t once_state(const pthread_once_t *once) {
    /* Acquire: pairs with glibc's release when the routine returns. */
    return atomic_load_explicit((const _Atomic uint32_t *)once, memory_order_acquire);
}
