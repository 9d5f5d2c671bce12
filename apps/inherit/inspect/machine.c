#include "inspect/machine.h"

#include <errno.h>
#include <string.h>

/* The arguments of a call are set up within this many bytes of it. */
#define SETUP_BYTES 80

static uint32_t word_before(Code code, size_t distance) {
    uint32_t word;
    memcpy(&word, code.bytes - distance, sizeof word);
    return word;
}

#ifdef __x86_64__

#define RESTART_UNLESS_HANDLED 514 /* the kernel's ERESTARTNOHAND */

Registers machine_registers(const struct user_regs_struct *raw) {
    return (Registers){{raw->rax, raw->rdx, raw->rcx, raw->rbx, raw->rsi, raw->rdi, raw->rbp,
                        raw->rsp, raw->r8, raw->r9, raw->r10, raw->r11, raw->r12, raw->r13,
                        raw->r14, raw->r15},
                       raw->rip,
                       raw->fs_base,
                       true};
}

Syscall machine_syscall(const struct user_regs_struct *raw, Code code) {
    (void)code;
    long number = (long)raw->orig_rax;
    return (Syscall){number < 0 ? NO_SYSCALL : number,
                     {raw->rdi, raw->rsi, raw->rdx, raw->r10, raw->r8, raw->r9},
                     raw->rsp,
                     raw->rip};
}

bool machine_undo_interruption(struct user_regs_struct *raw) {
    if ((long)raw->rax != -EINTR) return false;
    raw->rax = (unsigned long)-RESTART_UNLESS_HANDLED;
    return true;
}

bool machine_follows_call(Code code, uint64_t *callee) {
    enum { DIRECT = 0xe8, INDIRECT = 0xff, LONGEST = 7 };
    *callee = 0;
    if (code.before < LONGEST) return false;
    if (code.bytes[-5] == DIRECT) {
        *callee = code.address + (uint64_t)(int32_t)word_before(code, 4);
        return true;
    }
    for (int length = 2; length <= LONGEST; length++)
        if (code.bytes[-length] == INDIRECT && (code.bytes[1 - length] >> 3 & 7) == 2) return true;
    return false;
}

/* The value is the system call's third argument (edx), and the fourth of syscall() (ecx). */
bool machine_sleeps_on_two(Code code) {
    enum { MOVE_TO_ECX = 0xb9, MOVE_TO_EDX = 0xba };
    for (size_t back = 5; back <= code.before && back <= SETUP_BYTES; back++) {
        uint8_t operation = *(code.bytes - back);
        if ((operation == MOVE_TO_ECX || operation == MOVE_TO_EDX) &&
            word_before(code, back - 1) == 2)
            return true;
    }
    return false;
}

bool machine_refers_to(Code code, uint64_t address) {
    for (size_t back = 4; back <= code.before; back++) {
        uint32_t operand = word_before(code, back);
        uint64_t next = code.address - back + 4;
        if (operand == address || next + (uint64_t)(int32_t)operand == address) return true;
    }
    return false;
}

#else

Registers machine_registers(const struct user_regs_struct *raw) {
    Registers registers = {.pc = raw->pc, .complete = true};
    memcpy(registers.values, raw->regs, sizeof raw->regs);
    registers.values[REGISTER_SP] = raw->sp;
    return registers;
}

/* Before a stop, the kernel steps back to the call of one that it will start again. */
Syscall machine_syscall(const struct user_regs_struct *raw, Code code) {
    static const uint32_t svc = 0xd4000001;
    bool inside = (code.after >= 4 && word_before(code, 0) == svc) ||
                  (code.before >= 4 && word_before(code, 4) == svc);
    Syscall call = {inside ? (long)raw->regs[8] : NO_SYSCALL, .sp = raw->sp, .pc = raw->pc};
    memcpy(call.arguments, raw->regs, sizeof call.arguments);
    return call;
}

/* The result has replaced the first argument, which a tracer cannot get back. */
bool machine_undo_interruption(struct user_regs_struct *raw) {
    (void)raw;
    return false;
}

static int64_t signed_field(uint32_t field, int bits) {
    return (int64_t)((uint64_t)field << (64 - bits)) >> (64 - bits);
}

bool machine_follows_call(Code code, uint64_t *callee) {
    uint32_t instruction = code.before >= 4 ? word_before(code, 4) : 0;
    bool is_bl = instruction >> 26 == 0x25, is_blr = (instruction & 0xfffffc1f) == 0xd63f0000;
    *callee = is_bl ? code.address - 4 + (uint64_t)(signed_field(instruction, 26) * 4) : 0;
    return is_bl || is_blr;
}

/* mov w2, #2 or mov w3, #2, of either width. */
bool machine_sleeps_on_two(Code code) {
    for (size_t back = 4; back <= code.before && back <= SETUP_BYTES; back += 4)
        if ((word_before(code, back) & 0x7ffffffe) == 0x52800042) return true;
    return false;
}

/* An adrp of its page, and an add of the rest. */
bool machine_refers_to(Code code, uint64_t address) {
    bool page = false, rest = false;
    for (size_t back = 4; back <= code.before; back += 4) {
        uint32_t instruction = word_before(code, back);
        int64_t pages = signed_field((instruction >> 3 & 0x1ffffc) | (instruction >> 29 & 3), 21);
        page |= (instruction & 0x9f000000) == 0x90000000 &&
                ((code.address - back) >> 12) + (uint64_t)pages == address >> 12;
        rest |= instruction >> 22 == 0x244 && (instruction >> 10 & 0xfff) == (address & 0xfff);
    }
    return page && rest;
}

#endif
