#include "tools/order/order_lineage.h"

#include <string.h>

#include "base/guard.h"

enum { MOST_THREADS = 1 << 18, BUCKETS = 1 << 12, GENERATIONS = 32 };

typedef struct {
    Moment birth;          /* its creator's last step before; written before the thread starts */
    _Atomic Moment joined; /* its joiner's first step after */
    pthread_t handle;
    uint32_t older; /* in its bucket */
    _Atomic bool exited;
} Lineage;

/* Mapped at the start; a page costs nothing until it is used. */
static struct Books {
    Lineage threads[MOST_THREADS];
    Span spans[MOST_SPANS];
    _Atomic uint32_t by_handle[BUCKETS]; /* newest first */
    _Atomic uint64_t thread_count;
    uint32_t span_count; /* guarded by the order guard */
} * books;

bool lineage_start(void) {
    books = platform_map(sizeof *books);
    return books;
}

static uint32_t new_thread(void) {
    uint64_t thread = add_relaxed(books->thread_count, 1) + 1;
    return thread < MOST_THREADS ? (uint32_t)thread : UNKNOWN;
}

static _Atomic uint32_t *bucket_of(pthread_t handle) {
    return &books->by_handle[hash_mix(0, handle) % BUCKETS];
}

static void begin(Career *career, uint32_t thread) {
    *career = (Career){.now.thread = thread};
    if (thread == UNKNOWN) return;
    Lineage *lineage = &books->threads[thread];
    lineage->handle = platform_handle();
    lineage->older = load_relaxed(*bucket_of(lineage->handle));
    /* Release: pairs with the acquire in exited_thread. */
    while (!atomic_compare_exchange_weak_explicit(bucket_of(lineage->handle), &lineage->older,
                                                  thread, memory_order_release,
                                                  memory_order_relaxed))
        continue;
}

/* Handles are reused, so threads that were made after `newest` are passed over. */
static uint32_t exited_thread(pthread_t handle, uint32_t newest) {
    if (newest >= MOST_THREADS) return UNKNOWN;
    /* Acquire: pairs with the release in begin. */
    uint32_t thread = atomic_load_explicit(bucket_of(handle), memory_order_acquire);
    for (; thread != UNKNOWN; thread = books->threads[thread].older)
        if (books->threads[thread].handle == handle && thread <= newest)
            return load_relaxed(books->threads[thread].exited) ? thread : UNKNOWN;
    return UNKNOWN;
}

static uint32_t newest_thread(void) {
    return (uint32_t)earlier((int64_t)load_relaxed(books->thread_count), MOST_THREADS);
}

/* A thread's last destructors may bring it back under a new record. */
void lineage_thread_start(Career *career) {
    *career = (Career){.now.thread = UNKNOWN};
    if (local.exit_rounds)
        career->now = (Moment){exited_thread(platform_handle(), newest_thread()), UINT32_MAX / 2};
    else
        career->now.step = UINT32_MAX; /* see settle */
}

/* A thread that we did not see being created gets its number when it first needs one. */
static void settle(Career *career) {
    if (career->now.step == UINT32_MAX) begin(career, new_thread());
}

void lineage_thread_exit(const Career *career) {
    store_relaxed(books->threads[career->now.thread].exited, true);
}

static void advance(Career *career) {
    career->now.step += career->now.step < UINT32_MAX - 1;
    career->span = UNKNOWN;
}

uint32_t lineage_create(Career *career) {
    settle(career);
    uint32_t child = new_thread();
    if (child != UNKNOWN) books->threads[child].birth = career->now;
    advance(career);
    return child;
}

void lineage_born(Career *career, uint32_t thread) {
    begin(career, thread);
}

void lineage_before_join(Career *career) {
    career->known_threads = newest_thread();
}

void lineage_joined(Career *career, pthread_t handle) {
    uint32_t thread = exited_thread(handle, career->known_threads);
    if (thread == UNKNOWN) return;
    settle(career);
    advance(career);
    /* Relaxed: a span that it orders is numbered later, by this thread or one that it starts. */
    if (load_relaxed(books->threads[thread].joined).thread == UNKNOWN)
        store_relaxed(books->threads[thread].joined, career->now);
}

uint32_t lineage_span_locked(Career *career, int32_t tid, const char name[THREAD_NAME_BYTES]) {
    ASSERT_LOCKED(GUARD_ORDER);
    settle(career);
    if (career->span == UNKNOWN && career->now.thread != UNKNOWN &&
        books->span_count + 1 < MOST_SPANS)
        career->span = ++books->span_count;
    if (career->span == UNKNOWN) return UNKNOWN;
    Span *span = &books->spans[career->span];
    span->moment = career->now;
    span->tid = tid;
    memcpy(span->name, name, THREAD_NAME_BYTES);
    return career->span;
}

const Span *lineage_span(uint32_t span) {
    return &books->spans[span];
}

static bool is_ancestral(Moment moment, Moment later) {
    for (int i = 0; i < GENERATIONS && later.thread != UNKNOWN; i++) {
        if (later.thread == moment.thread) return moment.step <= later.step;
        later = books->threads[later.thread].birth;
    }
    return false;
}

/* Follows joins, and then creations. An order that needs them the other way round is not found. */
Apart lineage_precedes(uint32_t span, uint32_t later) {
    Moment moment = books->spans[span].moment, end = books->spans[later].moment;
    for (int i = 0; i < GENERATIONS && moment.thread != UNKNOWN; i++) {
        if (is_ancestral(moment, end))
            return i > 0                         ? APART_BY_JOIN
                   : moment.thread == end.thread ? APART_BY_THREAD
                                                 : APART_BY_CREATION;
        moment = load_relaxed(books->threads[moment.thread].joined);
    }
    return APART_NOT;
}
