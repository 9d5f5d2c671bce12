/* The adapter that every lock sits behind, so that all pay for the same indirect call. */
#ifndef BENCH_LOCK_H
#define BENCH_LOCK_H

#include <pthread.h>
#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { MOST_THREADS = 256 }; /* that `init` may be given */

/* Room for any lock or condition; a larger one lives behind `pointer`, until the process ends. */
typedef union {
    pthread_mutex_t pthread;
    void *pointer;
} Lock;

typedef union {
    pthread_cond_t pthread;
    void *pointer;
} Condition;

/* A thread's side of one acquisition. It starts zeroed, and may be used again after the unlock. */
typedef struct {
    int thread; /* from 0, below the count given to `init` */
    void *node; /* a queue lock's */
} Hold;

typedef struct {
    void (*init)(Condition *condition);
    void (*wait)(Condition *condition, Lock *lock);
    void (*signal)(Condition *condition);
    void (*broadcast)(Condition *condition);
} ConditionType;

typedef struct {
    const char *name;
    void (*init)(Lock *lock, int threads);
    void (*lock)(Lock *lock, Hold *hold);
    void (*unlock)(Lock *lock, Hold *hold);
    /* NULL for a spin lock. The others ignore `hold`, and can be copied while idle. */
    const ConditionType *condition;
    /* Whether `lock` calls doorway_done(); if not, its doorway counts as empty. */
    bool has_doorway;
} LockType;

/* Each list ends with a row that has no name. */
extern const LockType pthread_locks[], core_locks[], nsync_locks[], cxx_locks[], spin_locks[],
    register_locks[];

/* Exits with the list of names if `name` is not among them. */
const LockType *find_lock_type(const char *name);

/* Logs that the calling thread has taken its place in line. */
void doorway_done(void);

#ifdef __cplusplus
}
#endif
#endif
