#include "support.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { STACK_BYTES = 256 * 1024 };

void die(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s: ", program_invocation_short_name);
    /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): misfires after another file */
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    exit(2);
}

int parse_count(const char *what, const char *text, int least, int most) {
    char *end;
    long value = strtol(text, &end, 10);
    if (end == text || *end || value < least || value > most)
        die("%s must be a number from %d to %d, not '%s'", what, least, most, text);
    return (int)value;
}

void *allocate(size_t count, size_t size) {
    void *memory;
    if (posix_memalign(&memory, ISOLATED, count * size) != 0)
        die("no memory for %zu items of %zu bytes", count, size);
    explicit_bzero(memory, count * size);
    return memory;
}

pthread_t start_thread(void *(*run)(void *), void *argument) {
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    int error = pthread_create(&thread, &attributes, run, argument);
    if (error) die("cannot start a thread: %s", strerror(error));
    pthread_attr_destroy(&attributes);
    return thread;
}

static int64_t read_clock(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return (int64_t)time.tv_sec * NS_PER_S + time.tv_nsec;
}

int64_t now_ns(void) {
    return read_clock(CLOCK_MONOTONIC);
}

int64_t process_cpu_ns(void) {
    return read_clock(CLOCK_PROCESS_CPUTIME_ID);
}

void sleep_ns(int64_t duration) {
    struct timespec left = {duration / NS_PER_S, duration % NS_PER_S};
    while (nanosleep(&left, &left) != 0) continue;
}

void burn_ns(int64_t duration) {
    for (int64_t end = now_ns() + duration; now_ns() < end;) continue;
}

void print_metric(const char *name, double value) {
    printf("%s,%.9g\n", name, value);
}

__attribute__((aligned(64))) void work(int rounds) {
    while (rounds-- > 0) __asm__ volatile("" ::: "memory");
}
