#include "inspect/unwind.h"

#include <stdlib.h>

/* How far up the stack, in words, a frame pointer is looked for: past a large buffer. */
#define FARTHEST_FRAME ((size_t)32 << 10)

static pid_t no_next_thread(Dwfl *session, void *unwinder, void **thread) {
    (void)session, (void)unwinder, (void)thread;
    return 0;
}

static bool get_thread(Dwfl *session, pid_t tid, void *unwinder, void **thread) {
    (void)session, (void)tid;
    *thread = ((Unwinder *)unwinder)->task;
    return true;
}

static bool read_stack(Dwfl *session, Dwarf_Addr address, Dwarf_Word *word, void *argument) {
    (void)session;
    const Unwinder *unwinder = argument;
    const Task *task = unwinder->task;
    uint64_t into = address - task->registers.values[REGISTER_SP];
    if (into % sizeof *word || into / sizeof *word >= task->stack_words)
        return target_read(unwinder->target, address, word, sizeof *word);
    *word = task->stack[into / sizeof *word];
    return true;
}

static bool set_registers(Dwfl_Thread *thread, void *task) {
    const Registers *registers = &((Task *)task)->registers;
    for (int i = 0; i < REGISTER_COUNT; i++)
        if (registers->complete || registers->values[i])
            dwfl_thread_state_registers(thread, i, 1, &registers->values[i]);
    dwfl_thread_state_register_pc(thread, registers->pc);
    return true;
}

void unwind_begin(Unwinder *unwinder, const Target *target, Dwfl *session) {
    static const Dwfl_Thread_Callbacks callbacks = {.next_thread = no_next_thread,
                                                    .get_thread = get_thread,
                                                    .memory_read = read_stack,
                                                    .set_initial_registers = set_registers};
    *unwinder = (Unwinder){target, session, NULL};
    dwfl_attach_state(session, NULL, target->pid, &callbacks, unwinder);
}

static int add_frame(Dwfl_Frame *frame, void *argument) {
    Task *task = argument;
    Dwarf_Addr pc;
    bool interrupted; /* by a signal, so that `pc` is no return address */
    if (!dwfl_frame_pc(frame, &pc, &interrupted) || pc == 0) return DWARF_CB_ABORT;
    if (task->frame_count > 0)
        task->frames[task->frame_count++] = pc + interrupted;
    else
        task->frames[task->frame_count++] = pc + (task->glance.call.number == NO_SYSCALL);
    return task->frame_count < MOST_FRAMES ? DWARF_CB_OK : DWARF_CB_ABORT;
}

/* The code that starts a thread says that it has no return address. */
static bool is_outermost(const Target *target, uint64_t address) {
    const Image *image = image_at(target, address - 1);
    Dwarf_Addr bias;
    Dwarf_CFI *table = image && image->module ? dwfl_module_eh_cfi(image->module, &bias) : NULL;
    Dwarf_Frame *frame;
    if (!table || dwarf_cfi_addrframe(table, address - 1 - bias, &frame) != 0) return false;
    Dwarf_Op room[3], *rule;
    size_t length;
    bool undefined = dwarf_frame_register(frame, dwarf_frame_info(frame, NULL, NULL, NULL), room,
                                          &rule, &length) == 0 &&
                     length == 0 && rule == room;
    free(frame);
    return undefined;
}

bool unwind_task(Unwinder *unwinder, Task *task) {
    task->frame_count = 0;
    if (!task->registers.pc) return false;
    unwinder->task = task;
    dwfl_getthread_frames(unwinder->session, task->tid, add_frame, task);
    if (task->frame_count == 0) task->frames[task->frame_count++] = task->registers.pc;
    return task->frame_count == MOST_FRAMES ||
           is_outermost(unwinder->target, task->frames[task->frame_count - 1]);
}

/* Whether `address` could be where the function at `function` returns to. Calls that have returned
 * leave their addresses behind, and those lie in that function or follow a call of another. */
static bool may_return_to(const Target *target, uint64_t function, uint64_t address) {
    uint64_t callee;
    if (!machine_follows_call(code_at(target, address), &callee)) return false;
    if (callee == function) return true;
    if (function_start(target, address) == function) return false;
    return !callee || image_at(target, address) != image_at(target, function);
}

/* A frame pointer points at the caller's, which is followed by the return address. */
static bool try_frames(Unwinder *unwinder, Task *task, const uint64_t *words, size_t count) {
    uint64_t function = function_start(unwinder->target, task->frames[task->frame_count - 1]);
    for (size_t i = 0; function && i + 1 < count; i++) {
        if (!may_return_to(unwinder->target, function, words[i + 1])) continue;
        task->registers.values[REGISTER_FP] =
            task->registers.values[REGISTER_SP] + i * sizeof *words;
        if (unwind_task(unwinder, task)) return true;
    }
    return false;
}

void unwind_without_frame_pointer(Unwinder *unwinder, Task *task) {
    if (task->frame_count == 0) return;
    uint64_t *words = must(calloc(FARTHEST_FRAME, sizeof *words));
    uint64_t top = task->registers.values[REGISTER_SP];
    const Mapping *stack = target_mapping(unwinder->target, top);
    size_t size = FARTHEST_FRAME * sizeof *words;
    if (stack && stack->end - top < size) size = stack->end - top;
    size = target_read_some(unwinder->target, top, words, size);
    if (!try_frames(unwinder, task, words, size / sizeof *words)) {
        task->registers.values[REGISTER_FP] = 0;
        unwind_task(unwinder, task);
    }
    free(words);
}
