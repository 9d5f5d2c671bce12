/* All that the protocol asks of the system. The deterministic scheduler in tests/ replaces it. */
#pragma once

#include <pthread.h>
#include <sys/single_threaded.h>
#include <time.h>

#include "base/atomics.h"

#define MICROSECOND INT64_C(1000)
#define MILLISECOND INT64_C(1000000)
#define SECOND INT64_C(1000000000)
#define FOREVER INT64_MAX

typedef struct {
    clockid_t clock;
    struct timespec at;
} Deadline;

/* All of the library's thread-local state. Initial-exec, because other models can call malloc. */
typedef struct {
    struct Thread *self;
    uint64_t signal_mask; /* the program's, while `masked` */
    unsigned masked;      /* nesting of platform_block_signals */
    unsigned exit_rounds; /* calls of the exit hook so far */
    unsigned guards;      /* a bit for the rank of each guard that it holds, in checked builds */
    bool reporting;       /* inside an event; a sandbox's SIGSYS handler can call back in */
    struct Protection *protection; /* see sync/once_protect.c */
    char name[16];                 /* the thread's, as last read for an event */
    int64_t name_expires;
    uint64_t epochs;                 /* how many rwlocks it has been the first to read */
    uintptr_t stack_low, stack_high; /* the part of its own stack that is known to be readable */
} Local;

extern HIDDEN _Thread_local Local local __attribute__((tls_model("initial-exec")));

/* Called once, before anything below but the signal and futex calls. `on_exit` runs in a thread
 * that has armed it, among its key destructors. */
void platform_start(void (*on_exit)(void *));
void platform_arm_exit_hook(void);

/* Each returns 0 (perhaps spuriously) or ETIMEDOUT. A NULL deadline never comes. */
int platform_wait(_Atomic uint32_t *word, uint32_t expected, int64_t timeout_ns);
int platform_wait_until(_Atomic uint32_t *word, uint32_t expected, const Deadline *deadline,
                        bool cancellable);

/* Does not touch the word, so it may follow the store that lets another thread free it. Returns
 * whether any thread was asleep on it. */
bool platform_wake(_Atomic uint32_t *word, int count);

/* Sleeps on a priority-inheriting futex, which boosts the thread whose id is in it, until that
 * thread calls platform_unboost. Returns false if the kernel refuses. */
bool platform_boost(_Atomic uint32_t *word, int64_t timeout_ns);
void platform_unboost(_Atomic uint32_t *word);
int platform_priority(void);

int64_t platform_clock(clockid_t clock);
pid_t platform_pid(void);
pid_t platform_tid(void);
pid_t platform_libc_tid(void); /* glibc's copy, which a vfork or a raw clone leaves as it was */
pthread_t platform_handle(void);
int platform_cpus(void); /* that the process could use when it started */

/* Live threads in the process, seen by us or not; 0 if unknown. */
unsigned platform_thread_count(void);

/* These nest. Signals that the thread itself causes stay open: blocked, they would kill it. */
void platform_block_signals(void);
void platform_restore_signals(void);
/* Sleeps with the program's own mask, however deeply signals are blocked. */
void platform_nap_with_signals(int64_t ns);

bool platform_is_readable(uintptr_t address);
/* A word that is 0 in the child of any fork, however that was made; NULL if there can be none. */
_Atomic uint32_t *platform_fork_canary(void);
/* Zeroed pages, or NULL. */
void *platform_map(size_t size);
void platform_unmap(void *memory, size_t size);

/* `routine` runs if cancellation or longjmp leaves the frame that holds `cleanup`. */
typedef struct _pthread_cleanup_buffer Cleanup;
void platform_push_cleanup(Cleanup *cleanup, void (*routine)(void *), void *argument);
void platform_pop_cleanup(Cleanup *cleanup);
void platform_test_cancel(void);
/* Whether a cancellation would act now: at a cancellation point, or else anywhere. */
bool platform_can_be_cancelled(bool at_point);

static inline int64_t platform_now(void) {
    return platform_clock(CLOCK_MONOTONIC);
}

HOT_INLINE bool platform_single_threaded(void) {
    return __libc_single_threaded;
}

HOT_INLINE void platform_prefetch_for_write(const void *address) {
#ifdef __x86_64__
    __asm__ volatile("prefetchw (%0)" ::"r"(address));
#else
    __builtin_prefetch(address, 1);
#endif
}

static inline void platform_pause(void) {
#ifdef __x86_64__
    __builtin_ia32_pause();
#else
    __asm__ volatile("isb" ::: "memory");
#endif
}

/* Marks the end of a waiter's doorway, for the fairness benchmark. */
static inline void platform_note_queued(void) {
#ifdef INHERIT_NOTE_QUEUED
    extern void INHERIT_NOTE_QUEUED(void);
    INHERIT_NOTE_QUEUED();
#endif
}

static inline bool clock_is_supported(clockid_t clock) {
    return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC;
}

static inline bool timespec_is_valid(const struct timespec *time) {
    return time->tv_nsec >= 0 && time->tv_nsec < SECOND;
}

static inline struct timespec timespec_of(int64_t ns) {
    return (struct timespec){.tv_sec = ns / SECOND, .tv_nsec = ns % SECOND};
}

/* Nanoseconds left; not positive once the deadline has passed. */
static inline int64_t deadline_left(const Deadline *deadline) {
    if (!deadline || deadline->at.tv_sec >= FOREVER / SECOND) return FOREVER;
    if (deadline->at.tv_sec < 0) return 0;
    return deadline->at.tv_sec * SECOND + deadline->at.tv_nsec - platform_clock(deadline->clock);
}

/* glibc's locks take a NULL time as none, though its headers forbid one. */
static inline const Deadline *deadline_from(Deadline *deadline, clockid_t clock,
                                            const struct timespec *time) {
    __asm__("" : "+r"(time)); /* hides that promise from the compiler */
    if (!time) return NULL;
    *deadline = (Deadline){clock, *time};
    return deadline;
}
