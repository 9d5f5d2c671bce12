/* Call stacks of waiting threads.
 *
 * A waiter only saves a few registers. Whoever reports it unwinds from those, while it is frozen,
 * so a working program pays for no unwinding and a thread asleep inside glibc need not wake. */
#pragma once

#include "base/atomics.h"

enum { STACK_MAX_FRAMES = 128 };

/* The return address, the stack pointer and the callee-saved registers. */
typedef struct {
#ifdef __x86_64__
    uint64_t registers[8];
#else
    uint64_t registers[14];
#endif
} StackContext;

/* The context is good until the calling function returns. */
HIDDEN void stack_capture(StackContext *context);

/* Fills `frames` from `site` outward, and returns how many there are: at least 1. */
size_t stack_walk(const StackContext *context, Site site, Site *frames, size_t capacity);

/* A hash of enough frames to see past a language's lock wrappers. */
uint64_t stack_hash(const StackContext *context, Site site);
