/* Call stacks.
 *
 * A waiter only saves a few registers. Whoever reports it unwinds from those, while it is frozen,
 * so a working program pays for no unwinding and a thread asleep inside glibc need not wake.
 *
 * A stack may hold anything: a coroutine's can end in rubbish. So every address is checked before
 * it is read, and a walk that cannot go on gives a short stack. */
#pragma once

#include "base/atomics.h"

enum { STACK_MAX_FRAMES = 128 };

/* AArch64 signs return addresses in their top bits. */
#define STACK_ADDRESS_BITS ((UINT64_C(1) << 48) - 1)

typedef struct {
    uintptr_t pc, sp, fp;
} StackContext;

/* The context is good until the calling function returns. */
HIDDEN void stack_capture(StackContext *context);

/* Each fills `frames` outward, and returns how many there are: at least 1. */
size_t stack_walk(const StackContext *context, Site site, Site *frames, size_t capacity);
/* Of a thread in a system call, of which the kernel gives only these two registers. The thread is
 * not held still, so the kernel reads its stack too. */
size_t stack_walk_from(uintptr_t pc, uintptr_t sp, Site *frames, size_t capacity);
/* Of the calling thread, from `site`. Quick, because it remembers each function's frame; so it can
 * be wrong for code that was loaded where other code has been. */
size_t stack_callers(Site site, Site *frames, size_t capacity);
/* The same, with where in the stack each frame but the first was read; NULL if that is not known.
 */
size_t stack_callers_and_places(Site site, Site *frames, const Site **places, size_t capacity);

/* A hash of enough frames to see past a language's lock wrappers. */
uint64_t stack_hash(const StackContext *context, Site site);
