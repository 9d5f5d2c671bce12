/* An event is logged on the side that can hide a violation but never invent one of exclusion or of
 * first-come-first-served: "begun" and "released" before the fact, the other two after it. */
#include "passages.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "support.h"

enum { PASSAGES_PER_CLOCK_READ = 64 };

_Static_assert(MOST_THREADS <= UINT8_MAX + 1, "an event must be able to name every thread");

typedef struct {
    _Alignas(ISOLATED) Lock lock;
    _Alignas(ISOLATED) atomic_size_t length;
    const Passages *plan;
    Event *log;
    pthread_barrier_t start;
} Run;

typedef struct {
    _Alignas(ISOLATED) Run *run;
    pthread_t thread;
    Hold hold;
    bool in_doorway;
} Walker;

static _Thread_local Walker *self;

/* Returns the event's place in the log. */
static size_t log_step(Step step) {
    /* seq_cst, with every other log_step: this counter is the one global order. */
    size_t place = atomic_fetch_add_explicit(&self->run->length, 1, memory_order_seq_cst);
    self->run->log[place] = (Event){(uint8_t)self->hold.thread, (uint8_t)step};
    return place;
}

void doorway_done(void) {
    if (!self || !self->in_doorway) return;
    self->in_doorway = false;
    log_step(DOORWAY_DONE);
}

/* Returns how many passages all threads have made, roughly. */
static size_t pass(const Passages *plan, Lock *lock) {
    log_step(DOORWAY_BEGUN);
    self->in_doorway = true;
    if (!plan->type->has_doorway) doorway_done();
    plan->type->lock(lock, &self->hold);
    doorway_done(); /* if it never had to queue */
    log_step(ACQUIRED);
    work(plan->workload);
    size_t place = log_step(RELEASED);
    plan->type->unlock(lock, &self->hold);
    work(plan->workload);
    return (place + 1) / STEP_COUNT;
}

static void *walk(void *argument) {
    self = argument;
    const Passages *plan = self->run->plan;
    pthread_barrier_wait(&self->run->start);
    int64_t deadline = now_ns() + plan->most_ns;
    for (unsigned i = 1; pass(plan, &self->run->lock) < plan->most_passages; i++)
        if (i % PASSAGES_PER_CLOCK_READ == 0 && now_ns() > deadline) break;
    return NULL;
}

int64_t run_passages(const Passages *plan, Findings *findings) {
    size_t threads = (size_t)plan->threads;
    /* Each thread may make one passage after the limit. */
    Run run = {.plan = plan,
               .log = allocate((plan->most_passages + threads) * STEP_COUNT, sizeof(Event))};
    Walker *walkers = allocate(threads, sizeof *walkers);
    plan->type->init(&run.lock, plan->threads);
    pthread_barrier_init(&run.start, NULL, (unsigned)threads);

    int64_t start = now_ns();
    for (int i = 0; i < plan->threads; i++) {
        walkers[i] = (Walker){.run = &run, .hold.thread = i};
        walkers[i].thread = start_thread(walk, &walkers[i]);
    }
    for (size_t i = 0; i < threads; i++) pthread_join(walkers[i].thread, NULL);
    int64_t elapsed = now_ns() - start;

    /* Relaxed: the joins order it. */
    size_t length = atomic_load_explicit(&run.length, memory_order_relaxed);
    if (!check_log(run.log, length, findings)) die("the event log is out of order");
    pthread_barrier_destroy(&run.start);
    free(walkers);
    free(run.log);
    return elapsed;
}
