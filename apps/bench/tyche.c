/* One cell of the Tyche grid: inheritance locks against transactional memory, on the same draws.
 * A process a run would cost more than the run, so this prints whole CSV rows for all of them. */
#include "tyche.h"

#include <stdio.h>

#include "support.h"

enum { MOST = 256 };

typedef struct {
    const char *name;
    void (*follow)(const Route *route, Account *accounts);
} Contestant;

typedef struct {
    _Alignas(ISOLATED) Route route;
    const Contestant *contestant;
    pthread_t thread;
    int64_t walk_ns;
    uint64_t loans;
} Walker;

typedef struct {
    uint32_t threads, locks;
    long acquisitions;
} Draw;

static Account accounts[MOST];
static Walker walkers[MOST];

static void enter(Account *account) {
    inherit_mutex_lock(&account->mutex);
    account->count += 2;
}

static void leave(Account *account) {
    account->count -= 1;
    inherit_mutex_unlock(&account->mutex);
}

static const Contestant contestants[] = {{"tm", follow_in_transaction}, {"core", follow_route}};

static void *walk(void *argument) {
    Walker *walker = argument;
    int64_t start = now_ns();
    walker->contestant->follow(&walker->route, accounts);
    walker->walk_ns = now_ns() - start;
    walker->loans = inherit_lend_count();
    return NULL;
}

static Draw draw_routes(uint32_t seed, uint32_t most_threads, uint32_t most_locks) {
    uint32_t random = random_seed(seed);
    Draw draw = {.threads = 1 + random_below(&random, most_threads)};
    draw.locks = 1 + random_below(&random, most_locks);
    for (uint32_t i = 0; i < draw.threads; i++) {
        Route *route = &walkers[i].route;
        route->start = 1 + random_below(&random, TYCHE_MOST_START);
        int taken = 0;
        for (unsigned number = route->start; number != 1; number = collatz_next(number))
            if (number % 3) route->choices[taken++] = (uint8_t)random_below(&random, draw.locks);
        draw.acquisitions += taken;
    }
    return draw;
}

static void run(const Contestant *contestant, Draw draw, const char *cell, int round) {
    for (uint32_t i = 0; i < draw.locks; i++) {
        inherit_mutex_init(&accounts[i].mutex, INHERIT_MUTEX_RECURSIVE);
        accounts[i].count = 0;
    }
    int64_t start = now_ns();
    for (uint32_t i = 0; i < draw.threads; i++) {
        walkers[i].contestant = contestant;
        walkers[i].thread = start_thread(walk, &walkers[i]);
    }
    for (uint32_t i = 0; i < draw.threads; i++) pthread_join(walkers[i].thread, NULL);
    double elapsed = (double)(now_ns() - start), walking = 0, loans = 0;

    long total = 0;
    for (uint32_t i = 0; i < draw.locks; i++) total += accounts[i].count;
    if (total != draw.acquisitions)
        die("%s, cell %s, round %d: the counters add up to %ld after %ld acquisitions",
            contestant->name, cell, round, total, draw.acquisitions);
    for (uint32_t i = 0; i < draw.threads; i++) {
        walking += (double)walkers[i].walk_ns;
        loans += (double)walkers[i].loans;
    }
    const char *names[] = {"ns", "walk_ns", "loans"};
    double values[] = {elapsed, walking, loans};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        printf("%s,%s,%d,", cell, contestant->name, round);
        print_metric(names[i], values[i]);
    }
}

int main(int argc, char **argv) {
    if (argc != 5) die("usage: SEED MOST_LOCKS MOST_THREADS RUNS");
    int seed = parse_count("SEED", argv[1], 0, 1 << 30);
    int locks = parse_count("MOST_LOCKS", argv[2], 1, MOST);
    int threads = parse_count("MOST_THREADS", argv[3], 1, MOST);
    int runs = parse_count("RUNS", argv[4], 1, 1000000);
    char cell[32];
    snprintf(cell, sizeof cell, "%d:%d", locks, threads);
    for (int round = 1; round <= runs; round++) {
        Draw draw = draw_routes((uint32_t)(seed + round), (uint32_t)threads, (uint32_t)locks);
        run(&contestants[round % 2], draw, cell, round);
        run(&contestants[1 - round % 2], draw, cell, round);
    }
    return 0;
}
