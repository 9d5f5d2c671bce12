/* One run of one pattern, through the pthread calls. */
#include <stdatomic.h>

#include "locks/lock.h"
#include "patterns.h"

enum { OPERATIONS_A_LOOK = 16 };

static const Pattern *pattern;
static _Atomic int64_t operations;

static void *play(void *player) {
    void (*operate)(Player *) = pattern->play;
    int64_t done = 0;
    for (; patterns_are_open(); done += OPERATIONS_A_LOOK)
        for (int i = 0; i < OPERATIONS_A_LOOK; i++) operate(player);
    patterns_leave(pattern, player);
    /* Relaxed: the join orders it. */
    atomic_fetch_add_explicit(&operations, done, memory_order_relaxed);
    return NULL;
}

int main(int argc, char **argv) {
    static Player players[MOST_PLAYERS];
    pthread_t threads[MOST_PLAYERS];
    if (argc != 6) die("usage: glibc|preload PATTERN THREADS WORK MILLISECONDS");
    find_lock_type(argv[1]); /* which checks that the preload is there, or is not */
    int count = parse_count("THREADS", argv[3], 1, MOST_PLAYERS);
    pattern = patterns_prepare(argv[2], count, parse_count("WORK", argv[4], 0, 100000));
    int64_t duration = (int64_t)parse_count("MILLISECONDS", argv[5], 1, 60000) * NS_PER_MS;

    int64_t began = now_ns(), cpu_began = process_cpu_ns(), lost = 0;
    for (int i = 0; i < count; i++) {
        players[i] = (Player){.index = i, .random = random_seed((uint32_t)i)};
        threads[i] = start_thread(play, &players[i]);
    }
    sleep_ns(duration);
    patterns_close(pattern);
    for (int i = 0; i < count; i++) {
        pthread_join(threads[i], NULL);
        lost += players[i].updates;
    }
    double done = (double)atomic_load_explicit(&operations, memory_order_relaxed);
    print_metric("ns_per_op", (double)(now_ns() - began) / done);
    print_metric("cpu_ns_per_op", (double)(process_cpu_ns() - cpu_began) / done);
    if (lost != patterns_total()) die("%s lost updates", argv[1]);
    return 0;
}
