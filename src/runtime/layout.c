#include "state/layout.h"

#include <stddef.h>

#include "state/hold_stacks.h"
#include "state/registry.h"
#include "state/wait.h"

#define AS_BYTE(...) 0,
#define HAS_SIZE(type, member, size) (sizeof(((type *)0)->member) == (size))

_Static_assert(HAS_SIZE(Thread, tid, 4) && HAS_SIZE(Thread, life, 4) &&
                   HAS_SIZE(Thread, generation, 4) && HAS_SIZE(Thread, wait_serial, 4) &&
                   HAS_SIZE(Thread, tracked_holds.end, 4) && HAS_SIZE(Wait, kind, 4) &&
                   offsetof(Lock, word) == 0,
               "any other size or place needs a new LAYOUT_VERSION");

/* Not const: a core file leaves out what is never written. */
__attribute__((used)) static Layout layout = {
    .magic = LAYOUT_MAGIC,
    .self = &layout,
    .version = LAYOUT_VERSION,
    .size = sizeof(Layout),
    .first_block = FIRST_BLOCK,
    .block_stride = sizeof(Block),
    .blocks = &registry.blocks[0].threads,
    .last_id = &registry.last_id,
    .fork_generation = &fork_generation,
    .kind_names = &wait_kinds[0].name,
    .kind_stride = sizeof(WaitTraits),
    .kind_count = sizeof((char[]){WAIT_KINDS(AS_BYTE)}),
    .thread = {.size = sizeof(Thread),
               .tid = offsetof(Thread, tid),
               .life = offsetof(Thread, life),
               .generation = offsetof(Thread, generation),
               .wait = offsetof(Thread, wait),
               .wait_serial = offsetof(Thread, wait_serial),
               .holds = offsetof(Thread, tracked_holds.slots),
               .hold_count = offsetof(Thread, tracked_holds.end),
               .alive = LIFE_ALIVE,
               .exited = LIFE_EXITED},
    .wait = {offsetof(Wait, kind), offsetof(Wait, wants.object), offsetof(Wait, wants.ops)},
    .hold = {sizeof(TrackedHold), offsetof(TrackedHold, lock), offsetof(TrackedHold, site)},
    .mutex = {offsetof(Lock, site), THREAD_ID_SHIFT},
    .hold_stacks = {offsetof(Thread, hold_stacks), HOLD_STACK_SLOTS, sizeof(HoldStack),
                    offsetof(HoldStack, lock), offsetof(HoldStack, serial),
                    offsetof(HoldStack, frames), HOLD_STACK_FRAMES},
};
