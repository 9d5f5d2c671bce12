#include "tools/hold_stacks/hold_stacks.h"

#include <string.h>

#include "base/settings.h"
#include "base/stack.h"
#include "state/hold_stacks.h"
#include "sync/mutex.h"
#include "tools/tool.h"
#include "trace/event.h"

/* Mutexes and tracked locks have a bank of slots each, and take them by their place in the thread's
 * list. Those beyond a bank's first half share the second, so the outermost are never lost. */
enum { MUTEX_SLOTS = 64, TRACKED_SLOTS = HOLD_STACK_SLOTS - MUTEX_SLOTS, MEMO_BITS = 7 };

/* A stack that was walked from this site at this depth, and where its return addresses lay. If they
 * are still there it is the same stack, and checking that is many times quicker than a walk. */
typedef struct {
    const void *depth;
    uint64_t walk; /* names these frames */
    Site frames[HOLD_STACK_FRAMES];
    const volatile Site *places[HOLD_STACK_FRAMES]; /* in the thread's own stack, or of `frames` */
} Memo;

typedef struct {
    HoldStacks stacks;
    uint64_t serial;                  /* counts holds and walks */
    uint64_t walks[HOLD_STACK_SLOTS]; /* whose frames each slot has */
    Memo memos[1 << MEMO_BITS];
} Recorder;

static bool start(void) {
    bool wanted = settings.hold_stacks && event_is_wanted();
    if (wanted) tool_wake(&hold_stacks_tool);
    return wanted;
}

static void thread_start(Thread *self, void *state) {
    Recorder *recorder = state;
    if (recorder->serial) memset((void *)recorder, 0, sizeof *recorder); /* an earlier thread's */
    /* Release: pairs with the acquire in hold_stack_of. */
    atomic_store_explicit(&self->hold_stacks, &recorder->stacks, memory_order_release);
}

static bool is_in_own_stack(const void *address) {
    return (uintptr_t)address - local.stack_low < local.stack_high - local.stack_low;
}

static NOINLINE void walk_anew(Recorder *recorder, Memo *memo, const void *depth, Site site) {
    const Site *places[HOLD_STACK_FRAMES];
    memo->walk = ++recorder->serial;
    memo->depth = NULL;
    order_for_handlers();
    size_t count = stack_callers_and_places(site, memo->frames, places, HOLD_STACK_FRAMES);
    bool can_check = true;
    for (size_t i = 1; i < HOLD_STACK_FRAMES; i++) {
        if (i >= count) memo->frames[i] = NULL;
        bool lasts = i < count && is_in_own_stack(places[i]); /* a coroutine's may be freed */
        memo->places[i] = lasts ? places[i] : &memo->frames[i];
        can_check &= i >= count || lasts;
    }
    order_for_handlers();
    if (can_check) memo->depth = depth;
}

HOT_INLINE const Memo *callers_of(Recorder *recorder, Site site) {
    const void *depth = __builtin_dwarf_cfa();
    uint64_t hash = ((uintptr_t)depth ^ (uintptr_t)site << 7) * UINT64_C(0x9e3779b97f4a7c15);
    Memo *memo = &recorder->memos[hash >> (64 - MEMO_BITS)];
    uintptr_t changed = memo->depth != depth || memo->frames[0] != site;
    if (likely(!changed)) {
#pragma GCC unroll 8
        for (size_t i = 1; i < HOLD_STACK_FRAMES; i++)
            changed |= (uintptr_t)*memo->places[i] ^ (uintptr_t)memo->frames[i];
    }
    if (unlikely(changed & STACK_ADDRESS_BITS)) walk_anew(recorder, memo, depth, site);
    return memo;
}

HOT_INLINE size_t slot_in_bank(uint64_t place, size_t size) {
    return likely(place < size / 2) ? place : size / 2 + place % (size / 2);
}

/* Unlike its index, an entry's receipt stays the same when the ledger is compacted. */
HOT_INLINE size_t slot_of_newest_mutex(const Ledger *ledger) {
    return slot_in_bank(ledger->newest->receipt - ledger_base(ledger)->receipt - 1, MUTEX_SLOTS);
}

HOT_INLINE void record(Recorder *recorder, size_t slot, const void *lock, const Memo *memo) {
    HoldStack *hold = &recorder->stacks.slots[slot];
    store_relaxed(hold->lock, lock);
    store_relaxed(hold->serial, ++recorder->serial);
    if (recorder->walks[slot] == memo->walk) return;
    recorder->walks[slot] = memo->walk;
#pragma GCC unroll 8
    for (size_t i = 0; i < HOLD_STACK_FRAMES; i++) store_relaxed(hold->frames[i], memo->frames[i]);
}

bool hold_stacks_take(Lock *lock, Site site) {
    Thread *self = local.self;
    Recorder *recorder = self ? (Recorder *)load_relaxed(self->hold_stacks) : NULL;
    int32_t kind = load_relaxed(lock->kind) & ~KIND_EXPLICIT;
    if (!recorder || (kind & ~KIND_TYPE) || hooks_sieve_stops(site) ||
        (kind == KIND_RECURSIVE && (!load_relaxed(lock->site) || load_relaxed(lock->word))))
        return false;
    const Memo *memo = callers_of(recorder, site); /* first, to keep the hold short */
    if (mutex_take_as(lock, self, load_relaxed(self->fast_bits), kind, site) != TAKE_DONE)
        return false;
    record(recorder, slot_of_newest_mutex(&self->ledger), lock, memo);
    return true;
}

static void after_acquire(Thread *self, void *recorder, const Request *request, int result) {
    if (!result_has_lock(result)) return;
    uint32_t tracked = load_relaxed(self->tracked_holds.end);
    size_t slot = request->lock.ops ? MUTEX_SLOTS + slot_in_bank(tracked - 1, TRACKED_SLOTS)
                                    : slot_of_newest_mutex(&self->ledger);
    record(recorder, slot, request->lock.object, callers_of(recorder, request->site));
}

/* Dormant, so that unlocks keep their fast path. */
const Tool hold_stacks_tool = {.state_size = sizeof(Recorder),
                               .dormant = true,
                               .start = start,
                               .thread_start = thread_start,
                               .after_acquire = after_acquire};
