#include "tools/avoid/holds.h"

#include <utlist.h>

#include "base/arena.h"

Hold *holds_add(Holds *holds, Thread *self, const void *lock, const Match *match) {
    Hold *hold = holds->spare ? holds->spare : arena_try(sizeof *hold);
    if (!hold) return NULL;
    holds->spare = hold->next;
    *hold = (Hold){.lock = lock, .pending = true, .match = *match};
    DL_PREPEND(holds->newest, hold);
    self->tool_holds++;
    thread_close_fast_path(self);
    return hold;
}

const Hold *holds_inside(const Holds *holds, const Gate *gate) {
    const Hold *hold = holds->newest;
    while (hold && !(hold->gate == gate && gate_is_held(gate, hold->pass))) hold = hold->next;
    return hold;
}

void holds_drop(Holds *holds, Thread *self, Hold *hold) {
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the list has at least this hold */
    DL_DELETE(holds->newest, hold);
    self->tool_holds--;
    if (hold->gate && !holds_inside(holds, hold->gate)) gate_leave(hold->gate, self, hold->pass);
    hold->next = holds->spare;
    holds->spare = hold;
}

bool thread_has_lock(Thread *self, const void *lock) {
    for (const LedgerEntry *entry = self->ledger.newest; entry->below; entry--)
        if (entry->lock == lock) return true;
    return tracked_holds_find_any(&self->tracked_holds, lock);
}

void holds_prune(Holds *holds, Thread *self) {
    for (Hold *hold = holds->newest, *next; hold; hold = next) {
        next = hold->next;
        if (hold->pending || !thread_has_lock(self, hold->lock)) holds_drop(holds, self, hold);
    }
}

/* From both ends, since programs that hold many locks release them in one order or the other. */
Hold *holds_find(const Holds *holds, const void *lock) {
    Hold *newer = holds->newest, *older = newer ? newer->prev : NULL;
    for (; newer; newer = newer->next, older = older->prev) {
        if (newer->lock == lock && !newer->pending) return newer;
        if (older->lock == lock && !older->pending) return older;
    }
    return NULL;
}
