/* A hash of the innermost frames of a lock call, which tells apart the callers of one wrapper. */
#pragma once

#include "base/atomics.h"
#include "base/stack.h"

enum { PLACE_FRAMES = 6, REMEMBERED_CALLS = 32 };

/* A call that was walked from this site at this depth of the stack. While its return addresses are
 * still where they were it has the same callers, and looking is much quicker than a walk. */
typedef struct {
    const void *depth; /* NULL if it cannot be checked */
    uint64_t hash;
    size_t count;
    Site frames[PLACE_FRAMES];
    const Site *places[PLACE_FRAMES];
} RememberedCall;

/* The thread's own. */
typedef struct {
    RememberedCall calls[REMEMBERED_CALLS];
} Callers;

void callers_walk(RememberedCall *call, const void *depth, Site site);

HOT_INLINE uint64_t callers_hash(Callers *callers, Site site) {
    const void *depth = __builtin_dwarf_cfa();
    RememberedCall *call =
        &callers->calls[hash_mix((uintptr_t)depth << 8, (uintptr_t)site) % REMEMBERED_CALLS];
    bool same = call->depth == depth && call->frames[0] == site;
    for (size_t i = 1; same && i < call->count; i++)
        same = ((uintptr_t)*call->places[i] & STACK_ADDRESS_BITS) == (uintptr_t)call->frames[i];
    if (unlikely(!same)) callers_walk(call, depth, site);
    return call->hash;
}
