/* A thread's short cuts to the counts of notes that its fast paths keep repeating. */
#pragma once

#include "base/atomics.h"

typedef enum { REPEAT_OUT_OF_ORDER, REPEAT_FORWARDED } RepeatKind;

/* Every so often an occurrence takes the long way, which notes the time and may write the count. */
enum { REPEAT_SLOTS = 32, REPEATS_PER_REPORT = 256 };

typedef struct {
    uintptr_t key;
    _Atomic uint64_t *count; /* only this thread writes it */
} RepeatSlot;

typedef struct {
    RepeatSlot slots[REPEAT_SLOTS]; /* a key is in its own slot or in the other of that pair */
    _Atomic uint64_t unwanted;      /* stands in for the count of a note that nobody will read */
} Repeats;

HOT_INLINE uintptr_t repeat_key(RepeatKind kind, Site site) {
    return kind == REPEAT_FORWARDED ? ~(uintptr_t)site : (uintptr_t)site;
}

/* The count to pass to repeat_add, or NULL if this occurrence must be reported. */
HOT_INLINE _Atomic uint64_t *repeat_find(const Repeats *repeats, RepeatKind kind, Site site) {
    uintptr_t key = repeat_key(kind, site);
    const RepeatSlot *slot = &repeats->slots[key % REPEAT_SLOTS];
    if (unlikely(slot->key != key)) {
        slot = &repeats->slots[(key ^ 1) % REPEAT_SLOTS];
        if (slot->key != key) return NULL;
    }
    _Atomic uint64_t *count = slot->count;
    if (unlikely(!count)) return NULL;
    bool is_due = load_relaxed(*count) % REPEATS_PER_REPORT == REPEATS_PER_REPORT - 1;
    return unlikely(is_due) ? NULL : count;
}

HOT_INLINE void repeat_add(_Atomic uint64_t *count) {
    store_relaxed(*count, load_relaxed(*count) + 1);
}
