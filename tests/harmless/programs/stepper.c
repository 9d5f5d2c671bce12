#include "stepper.h"

#include <linux/futex.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/syscall.h>

#include "provoke.h"

static atomic_bool reached_sleep;

bool stepper_reached_sleep(void) {
    return reached_sleep;
}

#ifdef __x86_64__
enum { TRAP_FLAG = 0x100 };

static Interruption plan;

static bool is_about_to_sleep(const greg_t *registers) {
    const unsigned char *code = (const unsigned char *)registers[REG_RIP];
    long operation = registers[REG_RSI] & FUTEX_CMD_MASK;
    return code[0] == 0x0f && code[1] == 0x05 && registers[REG_RAX] == SYS_futex &&
           (operation == FUTEX_WAIT || operation == FUTEX_WAIT_BITSET ||
            operation == FUTEX_LOCK_PI || operation == FUTEX_LOCK_PI2);
}

static void on_step(int number, siginfo_t *information, void *argument) {
    (void)number, (void)information;
    ucontext_t *context = argument;
    greg_t *registers = context->uc_mcontext.gregs;
    if (plan.has_begun && !plan.has_begun()) return;
    plan.has_begun = NULL;
    if (sigismember(&context->uc_sigmask, SIGUSR1)) return;
    reached_sleep = is_about_to_sleep(registers);
    if (plan.skip-- > 0 && !reached_sleep) return;
    registers[REG_EFL] &= ~TRAP_FLAG;
    plan.handler();
}

static void raise_trap_flag(int number, siginfo_t *information, void *context) {
    (void)number, (void)information;
    ((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] |= TRAP_FLAG;
}

static void handle(int number, void (*handler)(int, siginfo_t *, void *)) {
    struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO};
    EXPECT(sigaction(number, &action, NULL) == 0);
}

void stepper_start(Interruption interruption) {
    plan = interruption;
    handle(SIGTRAP, on_step);
    handle(SIGUSR2, raise_trap_flag);
    raise(SIGUSR2);
}
#else
void stepper_start(Interruption interruption) {
    (void)interruption;
    skip_unless(false, "x86-64's trap flag");
}
#endif
