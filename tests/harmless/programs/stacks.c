/* Lock calls on a coroutine whose outermost frame is rubbish. CALLER says what sort of rubbish. */
#include <signal.h>
#include <stdint.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "provoke.h"

enum { STACK_SIZE = 1 << 18, GUARD_SIZE = 1 << 16 };

static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
static ucontext_t outside;
static char *unreadable; /* just above the coroutine's stack */
static void (*volatile task)(void);

static __attribute__((noinline)) void *return_address(void) {
    return __builtin_return_address(0);
}

/* An address whose unwind rule reads through the frame pointer. */
static __attribute__((noinline)) void *address_in_framed_code(void) {
    void *volatile frame = __builtin_frame_address(0), *volatile address = return_address();
    (void)frame;
    return address;
}

static void *volatile trampoline;

static void note_trampoline(int number) {
    (void)number;
    trampoline = __builtin_return_address(0);
}

static void *signal_trampoline(void) {
    EXPECT(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = note_trampoline}, NULL) == 0);
    raise(SIGUSR1);
    return trampoline;
}

typedef struct {
    void *frame, *address;
} FrameRecord; /* the same on x86-64 and AArch64 */

static FrameRecord rubbish(FrameRecord *own) {
    void *pattern = (void *)UINT64_C(0xabababababababab);
    const struct {
        const char *name;
        FrameRecord record;
    } sorts[] = {
        {"pattern", {pattern, pattern}},
        {"small_number", {NULL, (void *)24}},
        {"unreadable_code", {NULL, unreadable + 64}},
        {"wild_frame", {pattern, address_in_framed_code()}},
        {"unreadable_frame", {unreadable + 64, address_in_framed_code()}},
        {"endless", {own, address_in_framed_code()}},
        {"signal_frame", {NULL, signal_trampoline()}},
    };
    size_t i = 0;
    while (strcmp(required_setting("CALLER"), sorts[i].name) != 0)
        EXPECT(++i < sizeof sorts / sizeof *sorts);
    return sorts[i].record;
}

static void enter(void) {
    FrameRecord *own = __builtin_frame_address(0), record = rubbish(own);
    *(volatile FrameRecord *)own = record;
    task();
    setcontext(&outside);
}

static void run_as_coroutine(void (*function)(void)) {
    char *stack = mmap(NULL, STACK_SIZE + GUARD_SIZE, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    EXPECT(stack != MAP_FAILED);
    memset(stack, 0xab, STACK_SIZE);
    unreadable = stack + STACK_SIZE;
    EXPECT(mprotect(unreadable, GUARD_SIZE, PROT_NONE) == 0);
    ucontext_t inside;
    EXPECT(getcontext(&inside) == 0);
    inside.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_SIZE};
    inside.uc_link = NULL;
    task = function;
    makecontext(&inside, enter, 0);
    EXPECT(swapcontext(&outside, &inside) == 0);
}

static void nest(void) {
    LOCK(&first);
    pass_through((long)&second);
    UNLOCK(&first);
}

static void hold_past_a_stall(long unused) {
    (void)unused;
    LOCK(&second);
    step_to(1);
    await_in_trace("\"stall\"");
    UNLOCK(&second);
}

static void honest_wait(void) {
    Actor *holder = actor_start(hold_past_a_stall, 0);
    await_step(1);
    run_as_coroutine(nest);
    actor_join(holder);
}

static void cross(long unused) {
    (void)unused;
    LOCK(&second);
    step_to(1);
    await_main_asleep();
    pass_through((long)&first);
    UNLOCK(&second);
}

/* These two hang on glibc. In this one, another thread unwinds the coroutine. */
static void coroutine_lends(void) {
    Actor *borrower = actor_start(cross, 0);
    await_step(1);
    run_as_coroutine(nest);
    actor_join(borrower);
}

static void coroutine_borrows(void) {
    run_as_coroutine(provoke_loan);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {SCENE(honest_wait), SCENE(coroutine_lends),
                                   SCENE(coroutine_borrows)};
    return PLAY(scenes);
}
