/* Which steps of which threads must come before which, because of thread creation and joins.
 *
 * Both cut a thread's life into spans. A span is numbered when it first nests locks. Threads and
 * spans are never forgotten; past the bound each is UNKNOWN, which may overlap with anything. */
#pragma once

#include <pthread.h>

#include "base/atomics.h"

enum { UNKNOWN = 0, MOST_SPANS = 1 << 18, THREAD_NAME_BYTES = 16 };

typedef struct {
    _Alignas(uint64_t) uint32_t thread;
    uint32_t step;
} Moment;

/* Guarded by the order guard. */
typedef struct {
    Moment moment;
    int32_t tid;
    char name[THREAD_NAME_BYTES];
} Span;

/* The thread's own. */
typedef struct {
    Moment now;
    uint32_t span;          /* of `now`, or UNKNOWN if it has no number */
    uint32_t known_threads; /* when its latest join began */
} Career;

typedef enum { APART_NOT, APART_BY_THREAD, APART_BY_CREATION, APART_BY_JOIN } Apart;

bool lineage_start(void);

/* A thread that is not told otherwise by lineage_born has no known parent. */
void lineage_thread_start(Career *career);
void lineage_thread_exit(const Career *career);

/* The result of the first is for the new thread to give to the second. */
uint32_t lineage_create(Career *career);
void lineage_born(Career *career, uint32_t thread);

void lineage_before_join(Career *career);
void lineage_joined(Career *career, pthread_t handle);

/* Numbers the thread's present span if need be, and notes its id and name. */
uint32_t lineage_span_locked(Career *career, int32_t tid, const char name[THREAD_NAME_BYTES]);
const Span *lineage_span(uint32_t span);

/* What makes all of one span come before all of the other, if anything does. */
Apart lineage_precedes(uint32_t span, uint32_t later);
