#include "workloads.h"

#include <string.h>

enum { COUNTERS = 64, BUFFER_CAPACITY = 16, TAIL_HOLD_NS = 50 * NS_PER_US };

static Counter counters[COUNTERS];
static Counter *const first = counters;
static Lock pristine;

/* Guarded by the first counter's lock. */
static struct {
    _Alignas(ISOLATED) int threads;
    int turn;
    int items; /* in the buffer */
    bool closed;
    Condition turned, filled, drained;
} shared;

static void begin_wait(Worker *worker) {
    if (worker->timing) post(&worker->asked_at, now_ns());
}

static void end_wait(Worker *worker) {
    if (!worker->timing) return;
    histogram_add(&worker->waits, now_ns() - peek(&worker->asked_at));
    post(&worker->asked_at, 0);
}

static inline void take(Worker *worker, Counter *counter, Hold *hold) {
    begin_wait(worker);
    worker->type->lock(&counter->lock, hold);
    end_wait(worker);
}

static inline void increment(Worker *worker, Counter *counter, int rounds) {
    take(worker, counter, &worker->inner);
    counter->count++;
    if (rounds) work(rounds);
    worker->type->unlock(&counter->lock, &worker->inner);
}

static void own(Worker *worker) {
    increment(worker, &worker->own, 0);
}

static void fresh(Worker *worker) {
    Counter passing = {.lock = pristine};
    increment(worker, &passing, 0);
}

static void hot(Worker *worker) {
    increment(worker, first, 0);
    worker->updates++;
}

static void mixed(Worker *worker) {
    increment(worker, first, 100);
    worker->updates++;
    work(400);
}

static void nested(Worker *worker) {
    uint32_t outer = random_below(&worker->random, COUNTERS - 1);
    uint32_t inner = COUNTERS - 1 - random_below(&worker->random, COUNTERS - 1 - outer);
    take(worker, &counters[outer], &worker->outer);
    increment(worker, &counters[inner], 50);
    worker->type->unlock(&counters[outer].lock, &worker->outer);
    worker->updates++;
}

static void swap(Worker *worker) {
    take(worker, first, &worker->outer);
    take(worker, &counters[1], &worker->inner);
    first->count++;
    worker->type->unlock(&first->lock, &worker->outer);
    worker->type->unlock(&counters[1].lock, &worker->inner);
    worker->updates++;
}

static void tail(Worker *worker) {
    take(worker, first, &worker->inner);
    first->count++;
    burn_ns(TAIL_HOLD_NS);
    worker->type->unlock(&first->lock, &worker->inner);
    worker->updates++;
}

/* Takes the first lock and waits until `ready`; all of that counts as one wait. */
static void enter_monitor(Worker *worker, Condition *condition, bool (*ready)(const Worker *)) {
    begin_wait(worker);
    worker->type->lock(&first->lock, &worker->inner);
    while (!ready(worker) && !shared.closed) worker->type->condition->wait(condition, &first->lock);
    end_wait(worker);
    first->count++;
    worker->updates++;
}

static bool has_turn(const Worker *worker) {
    return shared.turn == worker->inner.thread;
}

static void cond(Worker *worker) {
    enter_monitor(worker, &shared.turned, has_turn);
    if (++shared.turn == shared.threads) shared.turn = 0;
    worker->type->condition->broadcast(&shared.turned);
    worker->type->unlock(&first->lock, &worker->inner);
}

static void poll_for_turn(Worker *worker) {
    begin_wait(worker);
    worker->type->lock(&first->lock, &worker->inner);
    while (!has_turn(worker) && !shared.closed) {
        worker->type->unlock(&first->lock, &worker->inner);
        worker->type->lock(&first->lock, &worker->inner);
    }
    end_wait(worker);
    first->count++;
    worker->updates++;
    if (++shared.turn == shared.threads) shared.turn = 0;
    worker->type->unlock(&first->lock, &worker->inner);
}

static bool produces(const Worker *worker) {
    return worker->inner.thread % 2 == 0;
}

static bool can_move_item(const Worker *worker) {
    return produces(worker) ? shared.items < BUFFER_CAPACITY : shared.items > 0;
}

static void buffer(Worker *worker) {
    bool producer = produces(worker);
    enter_monitor(worker, producer ? &shared.drained : &shared.filled, can_move_item);
    shared.items += producer ? 1 : -1;
    worker->type->condition->signal(producer ? &shared.filled : &shared.drained);
    worker->type->unlock(&first->lock, &worker->inner);
    work(100);
}

static const Workload workloads[] = {
    {"own", own, 1, false, false},       {"fresh", fresh, 1, true, false},
    {"hot", hot, 1, false, false},       {"mixed", mixed, 1, false, false},
    {"nested", nested, 1, false, false}, {"tail", tail, 1, false, true},
    {"cond", cond, 2, true, false},      {"buffer", buffer, 2, true, false},
    {"swap", swap, 1, false, false},     {"poll", poll_for_turn, 2, true, false},
};

const Workload *find_workload(const char *name) {
    for (size_t i = 0; i < COUNT_OF(workloads); i++)
        if (strcmp(workloads[i].name, name) == 0) return &workloads[i];
    die("unknown workload '%s'; choose own, fresh, hot, mixed, nested, swap, tail, cond, poll or "
        "buffer",
        name);
}

static Condition *const conditions[] = {&shared.turned, &shared.filled, &shared.drained, NULL};

void workloads_prepare(const LockType *type, int threads) {
    shared.threads = threads;
    type->init(&pristine, threads);
    for (int i = 0; i < COUNTERS; i++) type->init(&counters[i].lock, threads);
    if (!type->condition) return;
    for (size_t i = 0; conditions[i]; i++) type->condition->init(conditions[i]);
}

void workloads_close(const LockType *type) {
    if (!type->condition) return;
    type->lock(&first->lock, NULL);
    shared.closed = true;
    for (size_t i = 0; conditions[i]; i++) type->condition->broadcast(conditions[i]);
    type->unlock(&first->lock, NULL);
}

int64_t workloads_total(void) {
    int64_t total = 0;
    for (int i = 0; i < COUNTERS; i++) total += counters[i].count;
    return total;
}
