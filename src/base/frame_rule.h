/* How to get from a frame to its caller's, according to the module's .eh_frame.
 *
 * Only the stack pointer, the frame pointer and the return address are followed, which is enough
 * for what compilers emit at a call, and for the kernel's signal frames. */
#pragma once

#include "base/atomics.h"

typedef enum { BASE_SAME, BASE_LOST, BASE_CFA, BASE_SP, BASE_FP } SlotBase;

typedef struct {
    SlotBase base;
    int64_t offset;
} Slot;

typedef struct {
    Slot cfa;          /* the caller's stack pointer is this address, */
    bool cfa_is_saved; /* or is stored at it */
    Slot fp, ra;       /* where those are stored */
    bool is_signal;    /* the caller was interrupted, and made no call */
    uintptr_t function;
} FrameRule;

/* For the instruction at `pc`. Takes no lock, and fails for code that JIT compilers made. */
bool frame_rule_find(uintptr_t pc, FrameRule *rule);
