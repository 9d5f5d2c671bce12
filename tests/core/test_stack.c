/* The unwinder against libgcc's on sound stacks, and on rubbish. */
#include <alloca.h>
#include <execinfo.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "base/stack.h"
#include "suite.h"

enum { FRAMES = 64 };

static size_t compared;

static NOINLINE void compare_with_libgcc(void) {
    void *expected[FRAMES];
    Site frames[FRAMES];
    StackContext context;
    size_t count = (size_t)backtrace(expected, FRAMES) - 1;
    stack_capture(&context);
    for (int way = 0; way < 3; way++) { /* the quick way twice: learning, then remembering */
        ck_assert_uint_eq(way ? stack_callers(CALL_SITE(), frames, FRAMES)
                              : stack_walk(&context, CALL_SITE(), frames, FRAMES),
                          count);
        /* An interrupted frame is one further on. */
        for (size_t i = 0; i < count; i++)
            ck_assert_uint_le((uintptr_t)frames[i] - (uintptr_t)expected[i + 1], 1);
    }
    compared = count;
}

static NOINLINE void realigned(size_t size) {
    _Alignas(256) volatile char aligned[256];
    volatile char *sized = alloca(size);
    aligned[0] = sized[0] = 0;
    compare_with_libgcc();
    sized[0] = aligned[0];
}

static NOINLINE void large(void) {
    volatile char block[200000];
    block[0] = 8;
    realigned((size_t)block[0]);
    block[1] = 0;
}

static void on_signal(int number) {
    (void)number;
    large(); /* NOLINT(bugprone-signal-handler): raise delivers it at a known place */
}

static int in_callback(const void *a, const void *b) {
    raise(SIGUSR1);
    return a < b;
}

START_TEST(agrees_through_odd_frames_libc_and_a_signal) {
    static char other_stack[1 << 19];
    int pair[2] = {0};
    sigaltstack(&(stack_t){.ss_sp = other_stack, .ss_size = sizeof other_stack}, NULL);
    sigaction(SIGUSR1,
              &(struct sigaction){.sa_handler = on_signal, .sa_flags = _i ? SA_ONSTACK : 0}, NULL);
    qsort(pair, 2, sizeof *pair, in_callback);
    ck_assert_uint_ge(compared, 8);
}
END_TEST

/* Real return addresses and pointers to nearby unmapped pages, in any order. */
START_TEST(never_faults_on_rubbish) {
    enum { PAGE = 1 << 16, WORDS = PAGE / sizeof(uintptr_t) };
    char *pages = mmap(NULL, 3 * PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    uintptr_t *stack = (uintptr_t *)(pages + PAGE),
              code[] = {(uintptr_t)qsort, (uintptr_t)realigned, (uintptr_t)sigaction};
    ck_assert_int_eq(mprotect(stack, PAGE, PROT_READ | PROT_WRITE), 0);
    size_t longest = 0;
    for (int round = 0; round < 3000; round++) {
        for (size_t i = WORDS - 64; i < WORDS; i++)
            stack[i] = random() % 2 ? code[random() % 3] + (uintptr_t)random() % 300
                                    : (uintptr_t)(stack + WORDS - 64 + random() % 128);
        Site frames[FRAMES];
        StackContext context = {code[round % 3] + (uintptr_t)random() % 300,
                                (uintptr_t)(stack + WORDS - 64), stack[WORDS - 1]};
        size_t count = round % 8 ? stack_walk(&context, (Site)context.pc, frames, FRAMES)
                                 : stack_walk_from(context.pc, context.sp, frames, FRAMES);
        if (count > longest) longest = count;
    }
    ck_assert_uint_ge(longest, 3);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, agrees_through_odd_frames_libc_and_a_signal, 0, 2);
    tcase_add_test(tests, never_faults_on_rubbish);
}
