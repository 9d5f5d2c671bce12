#include "registry.h"

/* Block n has FIRST_BLOCK << n records, enough in all for every id that a lock word can hold. */
enum { FIRST_SHIFT = 4, FIRST_BLOCK = 1 << FIRST_SHIFT, BLOCKS = 32 - THREAD_ID_SHIFT };

typedef struct {
    Thread *threads;
    _Atomic uint64_t *summaries; /* apart from the records, so that a scan touches few lines */
} Block;

static struct {
    _Alignas(CACHE_LINE) _Atomic uint32_t last_id;
    Block blocks[BLOCKS];             /* published by `last_id` */
    _Alignas(CACHE_LINE) Guard guard; /* guards the rest, and all writes */
    Thread *unused, *by_handle;
} registry;

static Block *block_of(uint32_t id, uint32_t *index) {
    uint32_t place = id - 1 + FIRST_BLOCK;
    int shift = 31 - __builtin_clz(place);
    *index = place - (1U << shift);
    return &registry.blocks[shift - FIRST_SHIFT];
}

uint32_t registry_last_id(void) {
    /* Seq_cst: pairs with the store in new_record_locked, and a scan that follows the publishing of
     * a wait must not miss a thread that published earlier. */
    return atomic_load_explicit(&registry.last_id, memory_order_seq_cst);
}

Thread *registry_by_id(uint32_t id) {
    if (id == 0 || id > registry_last_id()) return NULL;
    uint32_t index;
    const Block *block = block_of(id, &index);
    return &block->threads[index];
}

static Thread *new_record_locked(void) {
    uint32_t id = peek(registry.last_id) + 1, index;
    Block *block = block_of(id, &index);
    if (index == 0) {
        size_t count = (size_t)FIRST_BLOCK << (block - registry.blocks);
        uintptr_t memory = (uintptr_t)arena_take((count + 1) * sizeof(Thread));
        block->threads = (Thread *)((memory + _Alignof(Thread) - 1) & -_Alignof(Thread));
        block->summaries = arena_take(count * sizeof *block->summaries);
    }
    Thread *thread = &block->threads[index];
    thread->mark = id << THREAD_ID_SHIFT;
    thread->blocked_summary = &block->summaries[index];
    /* Seq_cst: pairs with the load in registry_last_id. */
    atomic_store_explicit(&registry.last_id, id, memory_order_seq_cst);
    return thread;
}

static Thread *find_locked(pthread_t handle) {
    Thread *thread;
    HASH_FIND(hh, registry.by_handle, &handle, sizeof handle, thread);
    return thread;
}

static void reclaim_locked(Thread *thread) {
    if (peek(thread->life) != LIFE_EXITED) return;
    ledger_collect(&thread->ledger);
    if (thread_held(thread)) return;
    poke(thread->life, LIFE_UNUSED);
    thread->next_unused = registry.unused;
    registry.unused = thread;
}

static void retire_locked(Thread *thread) {
    HASH_DELETE(hh, registry.by_handle, thread);
    poke(thread->life, LIFE_EXITED);
    reclaim_locked(thread);
}

static void enrol_locked(Thread *self) {
    poke(self->tid, platform_libc_tid());
    poke(self->boost, 0);
    poke(self->generation, fork_generation);
    poke(self->life, LIFE_ALIVE);
    HASH_ADD(hh, registry.by_handle, handle, sizeof self->handle, self);
}

Thread *registry_add(void) {
    pthread_t handle = platform_handle();
    guard_close(&registry.guard);
    /* A thread whose first lock call came after its destructors could not retire its own record. */
    Thread *gone = find_locked(handle);
    if (gone) retire_locked(gone);
    Thread *self = registry.unused ? registry.unused : new_record_locked();
    registry.unused = self->next_unused;
    self->next_unused = NULL;
    self->handle = handle;
    ledger_reset(&self->ledger, self->mark);
    self->calls = self->streak.failures = 0;
    poke(self->streak.since, 0);
    poke(self->lend_count, 0);
    enrol_locked(self);
    guard_open(&registry.guard);
    return self;
}

void registry_retire(Thread *thread) {
    guard_close(&registry.guard);
    retire_locked(thread);
    guard_open(&registry.guard);
}

void registry_reclaim(Thread *thread) {
    guard_close(&registry.guard);
    reclaim_locked(thread);
    guard_open(&registry.guard);
}

Thread *registry_by_handle(pthread_t handle) {
    guard_close(&registry.guard);
    Thread *thread = find_locked(handle);
    guard_open(&registry.guard);
    return thread;
}

Thread *registry_next_blocked_holder(uint32_t *id, const void *lock) {
    uint64_t bit = holding_bit(lock);
    for (uint32_t last = registry_last_id(), index; *id < last;) {
        const Block *block = block_of(++*id, &index);
        /* Seq_cst: pairs with the store in wait_begin. */
        if (atomic_load_explicit(&block->summaries[index], memory_order_seq_cst) & bit)
            return &block->threads[index];
    }
    return NULL;
}

/* The other records are left as they are; their generation tells that they did not survive. */
void registry_after_fork(Thread *self) {
    registry.unused = registry.by_handle = NULL;
    enrol_locked(self);
}
