/* What every benchmark program needs: clocks, arguments, threads and its output format. */
#ifndef BENCH_SUPPORT_H
#define BENCH_SUPPORT_H

#include <pthread.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

enum { NS_PER_US = 1000, NS_PER_MS = 1000000, NS_PER_S = 1000000000 };
/* Two cache lines, because the processor fetches them in pairs. */
enum { ISOLATED = 128 };

/* Prints the message and exits with status 2. */
_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));

int parse_count(const char *what, const char *text, int least, int most);

/* Zeroed, with its pages touched, and aligned to ISOLATED. */
void *allocate(size_t count, size_t size);

/* With a small stack, so that thousands fit. */
pthread_t start_thread(void *(*run)(void *), void *argument);

int64_t now_ns(void);
int64_t process_cpu_ns(void);
void sleep_ns(int64_t duration);
void burn_ns(int64_t duration);

/* One line of a program's result, which scripts/bench files under its case, lock and round. */
void print_metric(const char *name, double value);

/* An empty loop. It is out of line so that its alignment, and so its speed, is the same for all. */
void work(int rounds);

/* Marsaglia's xorshift; `state` must not be 0. */
static inline uint32_t random_below(uint32_t *state, uint32_t bound) {
    *state ^= *state << 13;
    *state ^= *state >> 17;
    *state ^= *state << 5;
    return (uint32_t)(((uint64_t)*state * bound) >> 32);
}

/* Spreads small numbers over the generator's states. */
static inline uint32_t random_seed(uint32_t number) {
    return (2 * number + 1) * 2654435761U;
}

#endif
