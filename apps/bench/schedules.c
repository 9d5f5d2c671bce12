/* Four small programs under enforced schedules, from work on Iterative Relaxed Scheduling.
 *
 *   bench-schedules print PROGRAM CONSTRAINTS   the schedule, for `inherit run --replay`
 *   bench-schedules plain PROGRAM CONSTRAINTS   the median time of a run
 *   bench-schedules check PROGRAM CONSTRAINTS   the same, and how many constraints were broken
 *
 * A run lasts from the start of its first thread to the join of its last. A shorter schedule is the
 * start of a longer one, so the events that it names always occur. */
#include <inherit.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "support.h"

enum { RUNS = 101, MOST_THREADS = 16, MOST_EVENTS = 80, TABLE_SIZE = 128 };

typedef struct {
    _Alignas(ISOLATED) int id;
    int events;
    int tickets[MOST_EVENTS + 1]; /* by event, the order in which all threads' events happened */
} Worker;

typedef struct {
    int earlier_thread, earlier_event, later_thread, later_event;
} Constraint;

typedef struct {
    const char *name;
    int threads, constraints;
    void *(*run)(void *worker);
    Constraint (*constraint)(int n);
} Program;

static Worker workers[MOST_THREADS];
static pthread_mutex_t forks[MOST_THREADS];
static bool checking;

/* All relaxed: the order is the schedule's to make. */
static _Atomic unsigned cells[TABLE_SIZE];
static _Atomic int last_ticket;

static void count_event(Worker *worker) {
    if (checking)
        worker->tickets[++worker->events] =
            atomic_fetch_add_explicit(&last_ticket, 1, memory_order_relaxed) + 1;
}

static unsigned get(Worker *worker, int cell) {
    inherit_step_begin(&cells[cell]);
    unsigned value = atomic_load_explicit(&cells[cell], memory_order_relaxed);
    count_event(worker);
    inherit_step_end(&cells[cell]);
    return value;
}

static void put(Worker *worker, int cell, unsigned value) {
    inherit_step_begin(&cells[cell]);
    atomic_store_explicit(&cells[cell], value, memory_order_relaxed);
    count_event(worker);
    inherit_step_end(&cells[cell]);
}

static bool put_if_empty(Worker *worker, int cell, unsigned value) {
    unsigned empty = 0;
    inherit_step_begin(&cells[cell]);
    bool done = atomic_compare_exchange_strong_explicit(&cells[cell], &empty, value,
                                                        memory_order_relaxed, memory_order_relaxed);
    count_event(worker);
    inherit_step_end(&cells[cell]);
    return done;
}

static void *fibonacci(void *argument) {
    Worker *worker = argument;
    for (int i = 0; i < 25; i++) {
        unsigned own = get(worker, worker->id), other = get(worker, !worker->id);
        put(worker, worker->id, own + other + !own);
    }
    return NULL;
}

/* They take turns: one's write comes before the other's read, and its read before the other's
 * write. */
static Constraint fibonacci_constraint(int n) {
    int turn = n / 2, from = turn % 2, done = 3 * (turn / 2), next = 3 * ((turn + 1) / 2);
    return n % 2 ? (Constraint){from, done + 2, !from, next + 3}
                 : (Constraint){from, done + 3, !from, next + 2};
}

static void *last_zero(void *argument) {
    Worker *worker = argument;
    if (worker->id > 0) put(worker, worker->id, get(worker, worker->id - 1) + 1);
    for (int cell = MOST_THREADS - 1; worker->id == 0 && get(worker, cell) != 0; cell--) continue;
    return NULL;
}

/* The scan finds each cell written. */
static Constraint last_zero_constraint(int n) {
    return (Constraint){MOST_THREADS - 1 - n, 2, 0, n + 1};
}

static void *indexer(void *argument) {
    Worker *worker = argument;
    for (int m = 1; m <= 4; m++) {
        int value = 11 * m + worker->id;
        for (int cell = 7 * value; !put_if_empty(worker, cell % TABLE_SIZE, (unsigned)value);
             cell++)
            continue;
    }
    return NULL;
}

/* Threads 11 apart have values in common. The one that starts later wins, so the other has a second
 * probe each time. */
static Constraint indexer_constraint(int n) {
    int id = n % 4, clash = n / 4 + 1;
    return (Constraint){id + 11, clash, id, 2 * clash};
}

static void *philosopher(void *argument) {
    Worker *worker = argument;
    int left = worker->id, right = (worker->id + 1) % MOST_THREADS;
    int held[2] = {worker->id % 2 ? left : right, worker->id % 2 ? right : left};
    for (int meal = 0; meal < 10; meal++) {
        for (int i = 0; i < 2; i++) {
            pthread_mutex_lock(&forks[held[i]]);
            count_event(worker);
        }
        for (int i = 0; i < 2; i++) put(worker, held[i], get(worker, held[i]) + 1);
        for (int i = 2; i-- > 0;) pthread_mutex_unlock(&forks[held[i]]);
    }
    return NULL;
}

/* The odd ones and the even ones eat in turns. Each turn has eight constraints on the forks that
 * are taken first, and then eight on the others. */
static Constraint philosopher_constraint(int n) {
    int turn = n / 16, second = n / 8 % 2, even = 2 * (n % 8);
    int odd = (even + (second ? MOST_THREADS - 1 : 1)) % MOST_THREADS;
    int done = 6 * (turn / 2) + 1 + second, next = 6 * ((turn + 1) / 2) + 1 + second;
    return turn % 2 ? (Constraint){even, done, odd, next} : (Constraint){odd, done, even, next};
}

static const Program programs[] = {
    {"fibonacci", 2, 98, fibonacci, fibonacci_constraint},
    {"last-zero", 16, 15, last_zero, last_zero_constraint},
    {"indexer", 15, 12, indexer, indexer_constraint},
    {"philosophers", 16, 56, philosopher, philosopher_constraint},
};

static void print_schedule(const Program *program, int constraints) {
    puts("inherit schedule 1");
    for (int first = 1; first <= RUNS * program->threads; first += program->threads) {
        for (int n = 0; n < constraints; n++) {
            Constraint rule = program->constraint(n);
            printf("main.%d:%d before main.%d:%d\n", first + rule.earlier_thread,
                   rule.earlier_event, first + rule.later_thread, rule.later_event);
        }
    }
}

static int64_t run_once(const Program *program) {
    pthread_t threads[MOST_THREADS];
    for (int i = 0; i < TABLE_SIZE; i++) atomic_store_explicit(&cells[i], 0, memory_order_relaxed);
    for (int i = 0; i < program->threads; i++) workers[i] = (Worker){.id = i};
    int64_t began = now_ns();
    for (int i = 0; i < program->threads; i++) threads[i] = start_thread(program->run, &workers[i]);
    for (int i = 0; i < program->threads; i++) pthread_join(threads[i], NULL);
    return now_ns() - began;
}

static int count_broken(const Program *program, int constraints) {
    int broken = 0;
    for (int n = 0; n < constraints; n++) {
        Constraint rule = program->constraint(n);
        int earlier = workers[rule.earlier_thread].tickets[rule.earlier_event];
        broken += earlier == 0 || earlier > workers[rule.later_thread].tickets[rule.later_event];
    }
    return broken;
}

static int by_time(const void *one, const void *other) {
    int64_t difference = *(const int64_t *)one - *(const int64_t *)other;
    return (difference > 0) - (difference < 0);
}

static void measure(const Program *program, int constraints) {
    int64_t times[RUNS];
    int broken = 0;
    for (int run = 0; run < RUNS; run++) {
        times[run] = run_once(program);
        broken += count_broken(program, constraints);
    }
    qsort(times, RUNS, sizeof *times, by_time);
    int64_t median = times[RUNS / 2];
    print_metric("ns", (double)median);
    if (checking) print_metric("broken", broken);
}

int main(int count, char **words) {
    const Program *program = NULL;
    for (size_t i = 0; count == 4 && i < COUNT_OF(programs); i++)
        if (strcmp(words[2], programs[i].name) == 0) program = &programs[i];
    if (!program)
        die("usage: bench-schedules print|plain|check fibonacci|last-zero|indexer|philosophers N");
    int constraints = parse_count("constraints", words[3], 1, program->constraints);
    checking = strcmp(words[1], "check") == 0;
    if (strcmp(words[1], "print") == 0)
        print_schedule(program, constraints);
    else if (checking || strcmp(words[1], "plain") == 0)
        measure(program, constraints);
    else
        die("'%s' is not print, plain or check", words[1]);
    return 0;
}
