#include "state/hold_stacks.h"

size_t hold_stack_of(const Thread *thread, const void *lock, Site site,
                     Site frames[HOLD_STACK_FRAMES]) {
    /* Acquire: pairs with the release in tools/hold_stacks. */
    const HoldStacks *stacks = atomic_load_explicit(&thread->hold_stacks, memory_order_acquire);
    const HoldStack *latest = NULL;
    for (size_t i = 0; stacks && lock && i < HOLD_STACK_SLOTS; i++) {
        const HoldStack *hold = &stacks->slots[i];
        if (load_relaxed(hold->lock) == lock &&
            (!latest || load_relaxed(hold->serial) > load_relaxed(latest->serial)))
            latest = hold;
    }
    if (!latest || load_relaxed(latest->frames[0]) != site) return 0;
    size_t count = 0;
    while (count < HOLD_STACK_FRAMES && (frames[count] = load_relaxed(latest->frames[count])))
        count++;
    return count;
}
