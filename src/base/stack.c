#include "base/stack.h"

#include <unwind.h>

enum { HASHED_FRAMES = 6, MOST_OWN_FRAMES = 32 };

typedef struct {
    Site site, *frames;
    size_t count, capacity, skipped;
} Walk;

/* Calls `function`, with unwind information which says that the caller is the saved context. The
 * unwinder, started inside, steps through it onto the other thread's stack. */
HIDDEN void stack_call_from(const StackContext *context, void (*function)(Walk *), Walk *walk);

/* clang-format off */
#define BEGIN(name) \
    ".pushsection .text\n.p2align 4\n.globl " name "\n.hidden " name "\n.type " name ", %function\n" \
    name ":\n.cfi_startproc\n"
#define END(name) ".cfi_endproc\n.size " name ", .-" name "\n.popsection\n"

#ifdef __x86_64__
__asm__(BEGIN("stack_capture")
        "mov (%rsp), %rax\n   mov %rax, 0(%rdi)\n"
        "lea 8(%rsp), %rax\n  mov %rax, 8(%rdi)\n"
        "mov %rbx, 16(%rdi)\n mov %rbp, 24(%rdi)\n mov %r12, 32(%rdi)\n"
        "mov %r13, 40(%rdi)\n mov %r14, 48(%rdi)\n mov %r15, 56(%rdi)\n"
        "ret\n"
        END("stack_capture")
        BEGIN("stack_call_from")
        "push %rbx\n .cfi_adjust_cfa_offset 8\n .cfi_offset %rbx, -16\n"
        "mov %rdi, %rbx\n mov %rdx, %rdi\n"
        ".cfi_remember_state\n .cfi_def_cfa %rbx, 0\n"
        ".cfi_offset %rip, 0\n  .cfi_offset %rsp, 8\n  .cfi_offset %rbx, 16\n .cfi_offset %rbp, 24\n"
        ".cfi_offset %r12, 32\n .cfi_offset %r13, 40\n .cfi_offset %r14, 48\n .cfi_offset %r15, 56\n"
        "call *%rsi\n"
        ".cfi_restore_state\n"
        "pop %rbx\n .cfi_adjust_cfa_offset -8\n .cfi_restore %rbx\n"
        "ret\n"
        END("stack_call_from"));
#else
__asm__(BEGIN("stack_capture")
        "mov x1, sp\n stp x30, x1, [x0]\n"
        "stp x19, x20, [x0, 16]\n stp x21, x22, [x0, 32]\n stp x23, x24, [x0, 48]\n"
        "stp x25, x26, [x0, 64]\n stp x27, x28, [x0, 80]\n str x29, [x0, 96]\n"
        "ret\n"
        END("stack_capture")
        BEGIN("stack_call_from")
        "stp x19, x30, [sp, -16]!\n .cfi_adjust_cfa_offset 16\n"
        ".cfi_offset x19, -16\n .cfi_offset x30, -8\n"
        "mov x19, x0\n mov x0, x2\n"
        ".cfi_remember_state\n .cfi_def_cfa x19, 0\n .cfi_offset x30, 0\n .cfi_offset sp, 8\n"
        ".cfi_offset x19, 16\n .cfi_offset x20, 24\n .cfi_offset x21, 32\n .cfi_offset x22, 40\n"
        ".cfi_offset x23, 48\n .cfi_offset x24, 56\n .cfi_offset x25, 64\n .cfi_offset x26, 72\n"
        ".cfi_offset x27, 80\n .cfi_offset x28, 88\n .cfi_offset x29, 96\n"
        "blr x1\n"
        ".cfi_restore_state\n"
        "ldp x19, x30, [sp], 16\n .cfi_adjust_cfa_offset -16\n .cfi_restore x19\n .cfi_restore x30\n"
        "ret\n"
        END("stack_call_from"));
#endif
/* clang-format on */

static _Unwind_Reason_Code visit_frame(struct _Unwind_Context *frame, void *argument) {
    Walk *walk = argument;
    int interrupted = 0;
    uintptr_t address = _Unwind_GetIPInfo(frame, &interrupted);
    if (!address) return _URC_END_OF_STACK;
    if (walk->count == 0 && (Site)address != walk->site)
        return ++walk->skipped < MOST_OWN_FRAMES ? _URC_NO_REASON : _URC_END_OF_STACK;
    /* Under a signal frame the address is of the instruction itself; readers subtract one. */
    walk->frames[walk->count++] = (Site)(address + (interrupted != 0));
    return walk->count < walk->capacity ? _URC_NO_REASON : _URC_END_OF_STACK;
}

static void unwind(Walk *walk) {
    _Unwind_Backtrace(visit_frame, walk);
}

size_t stack_walk(const StackContext *context, Site site, Site *frames, size_t capacity) {
    Walk walk = {.site = site, .frames = frames, .capacity = capacity};
    frames[0] = site;
    stack_call_from(context, unwind, &walk);
    return walk.count ? walk.count : 1;
}

uint64_t stack_hash(const StackContext *context, Site site) {
    Site frames[HASHED_FRAMES];
    uint64_t hash = 0;
    for (size_t i = stack_walk(context, site, frames, HASHED_FRAMES); i-- > 0;)
        hash = hash_mix(hash, (uintptr_t)frames[i]);
    return hash;
}
