/* The little programs that the scheduler runs. One is written as its locks' types, a colon, and its
 * threads' steps, with bars between the threads. This one can deadlock:
 *
 *     dr: La Lb Ub Ua | Lb La Ua Ub
 *
 * Each step is a verb and a lock (a, b, ...) or a thread (0, 1, ...). An exclamation mark
 * at the start turns avoidance on. */
#ifndef SCHEDULER_PROGRAM_H
#define SCHEDULER_PROGRAM_H

#include "scheduler.h"

enum { MAX_LOCKS = 5, MAX_THREAD_STEPS = 40, MAX_PROGRAM_TEXT = 1024 };

typedef enum {
    TYPE_DEFAULT = 'd',
    TYPE_RECURSIVE = 'r',
    TYPE_ERRORCHECK = 'e',
    TYPE_ADAPTIVE = 'a',
    TYPE_NORMAL = 'n',  /* explicitly so: a re-lock must block */
    TYPE_TRACKED = 'f', /* one of glibc's mutexes, which the wait graph only follows */
    TYPE_RWLOCK = 'w',
} LockType;

typedef enum {
    DO_LOCK = 'L', /* for writing, if it is an rwlock */
    DO_READ = 'R',
    DO_TRY = 'T',
    DO_TIMED_LOCK = 'D',
    DO_UNLOCK = 'U', /* skipped if not held, unless the type must refuse it */
    DO_DROP = 'K',   /* unlocks; the last of these to begin then frees the mutex */
    DO_POST = 'P',   /* unlocks for the holder, as if it were a semaphore */
    DO_WAIT = 'W',   /* on the mutex's condition; skipped unless it is held once */
    DO_TIMED_WAIT = 'V',
    DO_SIGNAL = 'S',
    DO_BROADCAST = 'B',
    DO_JOIN = 'J',
    DO_START = 'G',            /* threads that nobody starts run from the beginning */
    DO_NAP = 'Z',              /* for as many milliseconds as its digit says */
    DO_CANCEL = 'C',           /* a cancelled thread unlocks all that it holds, and exits */
    DO_SET_CANCELLATION = 'M', /* 0 disables it; 1 makes it asynchronous in the core's own locks */
} Verb;

enum { CANCELLATION_DISABLED, CANCELLATION_ASYNCHRONOUS };

typedef struct {
    Verb verb;
    int object;
} Step;

typedef struct {
    char text[MAX_PROGRAM_TEXT];
    int lock_count, thread_count;
    LockType types[MAX_LOCKS];
    Step steps[MAX_THREADS][MAX_THREAD_STEPS + 1]; /* each list ends with a verb of 0 */
    bool fifo, many_cpus, avoids;
    int64_t stall_after, rescue_after;
    unsigned layout; /* moves the locks, so that different ones share a shard */
} Program;

/* Gives the program default settings. Returns NULL, or what is wrong with the text. */
const char *program_parse(Program *program, const char *text);

/* A program and settings that depend on the seed alone. */
void program_generate(Program *program, uint64_t seed);

/* How often the program has this step. */
int program_count(const Program *program, Verb verb, int object);

static inline bool is_on_lock(Verb verb) {
    return verb != DO_JOIN && verb != DO_START && verb != DO_NAP && verb != DO_CANCEL &&
           verb != DO_SET_CANCELLATION;
}

static inline bool is_tracked(LockType type) {
    return type == TYPE_TRACKED || type == TYPE_RWLOCK;
}

static inline bool checks_its_owner(LockType type) {
    return type == TYPE_RECURSIVE || type == TYPE_ERRORCHECK;
}

#endif
