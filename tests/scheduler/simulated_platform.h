/* The scheduler's side of src/base/platform.h. */
#ifndef SCHEDULER_SIMULATED_PLATFORM_H
#define SCHEDULER_SIMULATED_PLATFORM_H

#include "program.h"

/* Before each run. */
void platform_configure(const Program *program);

/* As glibc runs key destructors. */
void platform_run_exit_hooks(void);

/* Zeroed memory at the same address in every process, since the core hashes addresses. */
void *platform_program_memory(size_t size);

static inline pid_t tid_of(int id) {
    return 100 + id;
}

static inline pthread_t handle_of(int id) {
    return (pthread_t)tid_of(id);
}

static inline int id_of(pid_t tid) {
    return tid - tid_of(0);
}

static inline int64_t time_of(const Deadline *deadline) {
    return deadline ? deadline->at.tv_sec * SECOND + deadline->at.tv_nsec : FOREVER;
}

#endif
