/* All that depends on the processor. The target's is the command's own. */
#ifndef INHERIT_MACHINE_H
#define INHERIT_MACHINE_H

#include <elf.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/user.h>

/* Registers have their numbers from DWARF. */
#ifdef __x86_64__
enum { MACHINE = EM_X86_64, REGISTER_FP = 6, REGISTER_SP = 7, REGISTER_COUNT = 16 };
#else
enum { MACHINE = EM_AARCH64, REGISTER_FP = 29, REGISTER_SP = 31, REGISTER_COUNT = 32 };
#endif

typedef struct {
    uint64_t values[REGISTER_COUNT], pc; /* 0 if unknown */
    uint64_t handle;                     /* its pthread_t, where a register holds that */
    bool complete;                       /* otherwise only the stack pointer and `pc` are known */
} Registers;

#define NO_SYSCALL (-1)

typedef struct {
    long number;
    uint64_t arguments[6], sp, pc;
} Syscall;

/* Bytes of a module's code round an address. */
typedef struct {
    const uint8_t *bytes;
    uint64_t address;     /* of bytes[0] */
    size_t before, after; /* how many may be read */
} Code;

Registers machine_registers(const struct user_regs_struct *raw);

/* The system call that a stopped thread is in. `code` is at its program counter. */
Syscall machine_syscall(const struct user_regs_struct *raw, Code code);

/* If a system call has just failed with EINTR, has it start again, unless a handler is to run.
 * Returns whether it changed the registers. */
bool machine_undo_interruption(struct user_regs_struct *raw);

/* The rest look at the instructions before a return address. */

/* Whether a call precedes it. `*callee` is 0 for an indirect one. */
bool machine_follows_call(Code code, uint64_t *callee);

/* Whether the constant 2 was put in place just before, as the value for a futex to sleep on. */
bool machine_sleeps_on_two(Code code);

/* Whether any of the instructions forms this address. */
bool machine_refers_to(Code code, uint64_t address);

#endif
