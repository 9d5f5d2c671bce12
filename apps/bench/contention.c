/* One run of one workload on one lock. Reading the clock around every acquisition would swamp the
 * shorter workloads, so a first phase gives throughput and CPU time, and a second the waits. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "workloads.h"

enum { WARM_UP_NS = 10 * NS_PER_MS, SPIN_GRACE_NS = 50 * NS_PER_MS };

typedef enum { PHASE_UNTIMED, PHASE_TIMED, PHASE_OVER } Phase;

typedef struct {
    int64_t time, cpu, completed;
} Snapshot;

static const Workload *workload;
static Worker *workers;
static pthread_t threads[MOST_THREADS];
static int thread_count;
static pthread_barrier_t start;
static _Alignas(ISOLATED) _Atomic int64_t phase;

static void *run_worker(void *argument) {
    Worker *worker = argument;
    void (*operate)(Worker *) = workload->operate;
    int64_t completed = 0;
    pthread_barrier_wait(&start);
    for (int64_t current; (current = peek(&phase)) != PHASE_OVER;) {
        worker->timing = current == PHASE_TIMED;
        while (peek(&phase) == current) {
            operate(worker);
            post(&worker->completed, ++completed);
        }
    }
    return NULL;
}

static void start_workers(const LockType *type) {
    workloads_prepare(type, thread_count);
    workers = allocate((size_t)thread_count, sizeof *workers);
    pthread_barrier_init(&start, NULL, (unsigned)thread_count + 1);
    for (int i = 0; i < thread_count; i++) {
        Worker *worker = &workers[i];
        worker->type = type;
        worker->outer.thread = worker->inner.thread = i;
        worker->random = random_seed((uint32_t)i);
        type->init(&worker->own.lock, thread_count);
        threads[i] = start_thread(run_worker, worker);
    }
    pthread_barrier_wait(&start);
}

static Snapshot take_snapshot(void) {
    Snapshot snapshot = {now_ns(), process_cpu_ns(), 0};
    for (int i = 0; i < thread_count; i++) snapshot.completed += peek(&workers[i].completed);
    return snapshot;
}

/* A fair spin lock with more threads than cores can take seconds to let each thread out, so it is
 * given up on. Returns whether all ended. */
static bool join_workers(const LockType *type) {
    int64_t end = now_ns() + (type->condition ? 10LL * NS_PER_S : SPIN_GRACE_NS);
    struct timespec deadline = {end / NS_PER_S, end % NS_PER_S};
    for (int i = 0; i < thread_count; i++) {
        if (pthread_clockjoin_np(threads[i], NULL, CLOCK_MONOTONIC, &deadline) == 0) continue;
        if (type->condition) die("%s: a worker is stuck", type->name);
        return false;
    }
    return true;
}

static void check_updates(const LockType *type) {
    int64_t lost = -workloads_total();
    for (int i = 0; i < thread_count; i++) lost += workers[i].updates;
    if (lost) die("%s lost %lld updates", type->name, (long long)lost);
}

static void print_throughput(Snapshot before, Snapshot after) {
    /* A collapsed spin lock may complete nothing; counting one gives a lower bound on its cost. */
    int64_t completed = after.completed - before.completed;
    double operations = completed ? (double)completed : 1;
    print_metric("ns_per_op", (double)(after.time - before.time) / operations);
    print_metric("cpu_ns_per_op", (double)(after.cpu - before.cpu) / operations);
}

static void print_waits(void) {
    static Histogram all;
    for (int i = 0; i < thread_count; i++) {
        histogram_merge(&all, &workers[i].waits);
        int64_t unfinished = peek(&workers[i].asked_at);
        if (unfinished) histogram_add(&all, now_ns() - unfinished);
    }
    if (peek(&all.longest) == 0) return; /* no thread got as far as a timed wait */
    print_metric("wait_p50_ns", (double)histogram_quantile(&all, 0.5));
    print_metric("wait_p99_ns", (double)histogram_quantile(&all, 0.99));
    print_metric("wait_p999_ns", (double)histogram_quantile(&all, 0.999));
    print_metric("wait_max_ns", (double)peek(&all.longest));
}

int main(int argc, char **argv) {
    if (argc != 5) die("usage: LOCK WORKLOAD THREADS MILLISECONDS");
    const LockType *type = find_lock_type(argv[1]);
    workload = find_workload(argv[2]);
    thread_count = parse_count("THREADS", argv[3], workload->least_threads, MOST_THREADS);
    int64_t duration = (int64_t)parse_count("MILLISECONDS", argv[4], 1, 60000) * NS_PER_MS;
    if (workload->needs_blocking_lock && !type->condition)
        die("%s needs a blocking lock, which %s is not", workload->name, type->name);

    post(&phase, workload->always_timed ? PHASE_TIMED : PHASE_UNTIMED);
    start_workers(type);
    sleep_ns(WARM_UP_NS);
    Snapshot before = take_snapshot();
    sleep_ns(duration);
    Snapshot after = take_snapshot();
    if (!workload->always_timed) {
        post(&phase, PHASE_TIMED);
        sleep_ns(duration / 2);
    }
    post(&phase, PHASE_OVER);
    workloads_close(type);
    if (join_workers(type)) check_updates(type);

    print_throughput(before, after);
    print_waits();
    return 0;
}
