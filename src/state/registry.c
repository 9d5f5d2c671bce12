#include "state/registry.h"

#include <utlist.h>

#include "state/lock_word.h"

Registry registry;

/* A thread that exits holding locks keeps its id, so that waiters learn who it was. But it may have
 * freed them, so only this many do. */
enum { MOST_EXITED = 256 };

Thread registry_forgotten = {.ledger.newest = registry_forgotten.ledger.first_entries,
                             .life = LIFE_EXITED};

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
    ASSERT_LOCKED(GUARD_REGISTRY);
    uint32_t id = load_relaxed(registry.last_id) + 1, index;
    Block *block = block_of(id, &index);
    if (!block->threads) {
        size_t count = (size_t)FIRST_BLOCK << (block - registry.blocks);
        size_t size = (count + 1) * sizeof(Thread) + count * sizeof *block->summaries;
        uintptr_t memory = (uintptr_t)arena_try_reserve(size);
        if (!memory) return NULL;
        block->threads = (Thread *)((memory + _Alignof(Thread) - 1) & -_Alignof(Thread));
        block->summaries = (_Atomic uint64_t *)(block->threads + count);
    }
    Thread *thread = &block->threads[index];
    thread->owner_bits = id << THREAD_ID_SHIFT;
    ledger_reset(&thread->ledger, id);
    thread->blocked_summary = &block->summaries[index];
    /* Seq_cst: pairs with the load in registry_last_id. */
    atomic_store_explicit(&registry.last_id, id, memory_order_seq_cst);
    return thread;
}

static Thread *find_locked(pthread_t handle) {
    ASSERT_LOCKED(GUARD_REGISTRY);
    Thread *thread;
    HASH_FIND(hh, registry.by_handle, &handle, sizeof handle, thread);
    return thread;
}

static void free_locked(Thread *thread) {
    ASSERT_LOCKED(GUARD_REGISTRY);
    store_relaxed(thread->life, LIFE_UNUSED);
    LL_PREPEND(registry.unused, thread);
}

static void reclaim_locked(Thread *exited) {
    ASSERT_LOCKED(GUARD_REGISTRY);
    DL_DELETE(registry.exited, exited);
    registry.exited_count--;
    if (thread_lock_count(exited)) store_relaxed(exited->id_was_reclaimed, true);
    tracked_holds_clear(&exited->tracked_holds);
    free_locked(exited);
}

static void retire_locked(Thread *thread) {
    ASSERT_LOCKED(GUARD_REGISTRY);
    if (thread->hh.tbl) HASH_DELETE(hh, registry.by_handle, thread);
    /* Seq_cst: pairs with the load in registry_post_release. */
    atomic_store_explicit(&thread->life, LIFE_EXITED, memory_order_seq_cst);
    DL_APPEND(registry.exited, thread);
    registry.exited_count++;
    ledger_collect(&thread->ledger);
    if (!thread_lock_count(thread)) reclaim_locked(thread);
    if (registry.exited_count > MOST_EXITED) reclaim_locked(registry.exited);
}

static void enrol_locked(Thread *self) {
    ASSERT_LOCKED(GUARD_REGISTRY);
    store_relaxed(self->tid, platform_libc_tid());
    store_relaxed(self->boost, 0);
    memset(&self->repeats, 0, sizeof self->repeats);
    store_relaxed(self->generation, fork_generation);
    store_relaxed(self->life, LIFE_ALIVE);
    /* If this fails, only joins of the thread go unseen. */
    HASH_ADD(hh, registry.by_handle, handle, sizeof self->handle, self);
}

static void renew(Thread *self, pthread_t handle) {
    self->handle = handle;
    ledger_reset(&self->ledger, word_user_id(self->owner_bits));
    self->calls = self->streak.failures = self->streak.unnoted = 0;
    self->fork_was_unseen = false;
    store_relaxed(self->streak.since, 0);
    store_relaxed(self->lend_count, 0);
    store_relaxed(self->cancelled, false);
    store_relaxed(self->tid_before_fork, 0);
}

Thread *registry_add(void) {
    pthread_t handle = platform_handle();
    guard_lock(&registry.guard, GUARD_REGISTRY);
    /* A thread whose first lock call came after its destructors could not retire its own record. */
    Thread *gone = find_locked(handle);
    if (gone) retire_locked(gone);
    Thread *self = registry.unused ? registry.unused : new_record_locked();
    if (self) {
        registry.unused = registry.unused ? self->next : NULL;
        renew(self, handle);
        enrol_locked(self);
    }
    guard_unlock(&registry.guard, GUARD_REGISTRY);
    return self;
}

void registry_retire(Thread *thread) {
    guard_lock(&registry.guard, GUARD_REGISTRY);
    retire_locked(thread);
    guard_unlock(&registry.guard, GUARD_REGISTRY);
}

void registry_post_release(Thread *holder, uint64_t receipt) {
    if (holder == &registry_forgotten) return;
    ledger_post(&holder->ledger, receipt);
    thread_close_fast_path(holder); /* so that it collects its mail */
    /* Seq_cst: pairs with the store in retire_locked, which collects next. Either that finds the
     * mail, or this finds that the holder has gone. */
    if (atomic_load_explicit(&holder->life, memory_order_seq_cst) != LIFE_EXITED) return;
    guard_lock(&registry.guard, GUARD_REGISTRY);
    if (load_relaxed(holder->life) == LIFE_EXITED &&
        load_relaxed(holder->generation) == fork_generation) {
        ledger_collect(&holder->ledger);
        if (!thread_lock_count(holder)) reclaim_locked(holder);
    }
    guard_unlock(&registry.guard, GUARD_REGISTRY);
}

void registry_mark_cancelled(pthread_t handle) {
    guard_lock(&registry.guard, GUARD_REGISTRY);
    Thread *thread = find_locked(handle);
    if (thread) store_relaxed(thread->cancelled, true);
    guard_unlock(&registry.guard, GUARD_REGISTRY);
}

Thread *registry_by_handle(pthread_t handle) {
    guard_lock(&registry.guard, GUARD_REGISTRY);
    Thread *thread = find_locked(handle);
    guard_unlock(&registry.guard, GUARD_REGISTRY);
    return thread;
}

Thread *registry_next_blocked_holder(uint32_t *id, const void *lock) {
    uint64_t bit = lock_bit(lock);
    for (uint32_t last = registry_last_id(), index; *id < last;) {
        const Block *block = block_of(++*id, &index);
        /* Seq_cst: pairs with the store in wait_publish. */
        if (atomic_load_explicit(&block->summaries[index], memory_order_seq_cst) & bit)
            return &block->threads[index];
    }
    return NULL;
}

Thread *registry_next_holder(uint32_t *id, const void *lock, Access access,
                             const TrackedHold **hold) {
    for (Thread *thread; (thread = registry_by_id(++*id));)
        if ((*hold = tracked_holds_conflict(&thread->tracked_holds, lock, access))) return thread;
    return NULL;
}

/* The records are left as they are; their generation tells that they did not survive. */
void registry_after_fork(void) {
    registry.unused = registry.exited = registry.by_handle = NULL;
    registry.exited_count = 0;
}

void registry_survive_fork(Thread *self) {
    guard_lock(&registry.guard, GUARD_REGISTRY);
    store_relaxed(self->tid_before_fork, load_relaxed(self->tid));
    enrol_locked(self);
    guard_unlock(&registry.guard, GUARD_REGISTRY);
}
