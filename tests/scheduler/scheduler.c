/* The checked longjmp refuses to change stacks. */
#undef _FORTIFY_SOURCE

#include "scheduler.h"

#include <limits.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include "random.h"

enum { STACK_SIZE = 1 << 17 };

/* Early timers could keep a hung program's waiters busy for ever, so they stop after this long. */
enum { RESTLESS_STEPS = 4000 };

/* Idle for this long, a program has hung. A waiter patrols at least once a second. */
#define PATIENCE (2500 * MILLISECOND)

typedef struct {
    enum { UNBORN, READY, ASLEEP, FINISHED } state;
    bool has_stack;
    const void *channel;
    int64_t until;
    unsigned preempted_at;
    Local local;
    jmp_buf context;
} Coroutine;

extern char __data_start[], _end[];

Outcome outcome;

static char *image, *stacks;
static Coroutine threads[MAX_THREADS];
static int current = NOBODY;
static const Schedule *schedule;
static const Callbacks *callbacks;
static jmp_buf end_of_run;
static int64_t now = SECOND, idle_time;
static unsigned detours_taken, progressed_at;

/* A seeded run's habits. */
static struct {
    Random random;
    unsigned switch_odds;
    bool long_preemptions; /* a preempted thread runs again only when no other can */
    bool slow_wakes;       /* timers often fire before a ready thread gets to run */
    bool jumpy_clock, spurious_wakes;
} dice;

/* Runs ahead of the core's constructor, so that every run also starts the library. */
__attribute__((constructor(101))) static void save_image(void) {
    size_t size = (uintptr_t)_end - (uintptr_t)__data_start;
    image = malloc(size);
    stacks = malloc((size_t)MAX_THREADS * STACK_SIZE);
    if (!image || !stacks) abort();
    memcpy(image, __data_start, size);
}

void scheduler_reset(void) {
    memcpy(__data_start, image, (uintptr_t)_end - (uintptr_t)__data_start);
}

// NOLINTBEGIN(clang-analyzer-valist.Uninitialized): it overlooks va_start after its first file
void scheduler_fail(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(outcome.failure, sizeof outcome.failure, format, arguments);
    va_end(arguments);
    _longjmp(end_of_run, 1);
}

void scheduler_log(const char *format, ...) {
    if (!schedule->verbose) return;
    printf("%7u %11.3f ms  %*sT%d ", outcome.steps, (double)(now - SECOND) / MILLISECOND,
           current * 4, "", current);
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
}
// NOLINTEND(clang-analyzer-valist.Uninitialized)

static void run_next(void);

static void thread_main(void) {
    callbacks->thread(current);
    threads[current].state = FINISHED;
    scheduler_note_progress();
    scheduler_wake(&threads[current], INT_MAX);
    run_next();
}

/* Only a thread's start uses ucontext, whose every switch makes a system call. */
static void switch_to(int next) {
    if (next == current) return;
    outcome.digest = hash_mix(outcome.digest, (uint64_t)outcome.steps * MAX_THREADS + next);
    if (current != NOBODY) {
        threads[current].local = local;
        if (_setjmp(threads[current].context)) return;
    }
    current = next;
    local = threads[next].local;
    if (threads[next].has_stack) _longjmp(threads[next].context, 1);
    static ucontext_t start;
    threads[next].has_stack = true;
    getcontext(&start);
    start.uc_stack = (stack_t){.ss_sp = stacks + (size_t)next * STACK_SIZE, .ss_size = STACK_SIZE};
    makecontext(&start, thread_main, 0);
    setcontext(&start);
}

static bool has_timer(int id) {
    return threads[id].state == ASLEEP && threads[id].until != FOREVER;
}

static int first_timer(void) {
    int first = NOBODY;
    for (int id = 0; id < MAX_THREADS; id++)
        if (has_timer(id) && (first == NOBODY || threads[id].until < threads[first].until))
            first = id;
    return first;
}

static void fire_timer(int id) {
    if (now < threads[id].until) now = threads[id].until;
    threads[id].state = READY;
}

/* The current thread, if it is ready, comes first. */
static unsigned list_ready(int *ids) {
    unsigned count = 0;
    for (int i = 0, from = current == NOBODY ? 0 : current; i < MAX_THREADS; i++)
        if (threads[(from + i) % MAX_THREADS].state == READY)
            ids[count++] = (from + i) % MAX_THREADS;
    return count;
}

/* To fire a timer while a thread is ready is to preempt that thread for so long. */
static int choose_by_detours(void) {
    int ids[MAX_THREADS];
    unsigned count = list_ready(ids), free_options = ids[0] == current ? 1 : count;
    for (int id = 0; id < MAX_THREADS; id++)
        if (has_timer(id)) ids[count++] = id;
    if (count == 1) return ids[0];
    unsigned decision = outcome.decisions++, option = 0;
    if (schedule->decisions) schedule->decisions[decision] = (Decision){count, free_options};
    if (detours_taken < schedule->detour_count &&
        schedule->detours[detours_taken].decision == decision)
        option = schedule->detours[detours_taken++].option;
    REQUIRE(option < count, "the schedule does not fit: decision %u has no option %u", decision,
            option);
    if (threads[ids[option]].state == ASLEEP) fire_timer(ids[option]);
    return ids[option];
}

static bool is_restless(void) {
    return schedule->seeded && outcome.steps - progressed_at < RESTLESS_STEPS;
}

static void disturb(void) {
    int id = (int)random_below(&dice.random, MAX_THREADS);
    if (dice.jumpy_clock && has_timer(id) && one_in(&dice.random, 4)) fire_timer(id);
    if (dice.jumpy_clock && one_in(&dice.random, 16)) now += MILLISECOND;
    if (dice.spurious_wakes && threads[id].state == ASLEEP && one_in(&dice.random, 4))
        threads[id].state = READY;
    for (id = 0; id < MAX_THREADS; id++)
        if (has_timer(id) && threads[id].until <= now) fire_timer(id);
}

static int choose_by_dice(void) {
    int ids[MAX_THREADS];
    unsigned count = list_ready(ids);
    int chosen = ids[random_below(&dice.random, count)];
    for (unsigned i = 0; dice.long_preemptions && i < count; i++)
        if (threads[ids[i]].preempted_at < threads[chosen].preempted_at) chosen = ids[i];
    return chosen;
}

static void count_step(void) {
    REQUIRE(++outcome.steps < MAX_STEPS, "livelock: no end after %d steps", MAX_STEPS);
}

void scheduler_point(void) {
    if (current == NOBODY) return; /* the core's constructor or destructor */
    count_step();
    if (!schedule->seeded) {
        switch_to(choose_by_detours());
    } else if (one_in(&dice.random, dice.switch_odds)) {
        threads[current].preempted_at = outcome.steps;
        if (is_restless()) disturb();
        switch_to(choose_by_dice());
    }
}

void scheduler_before_access(const volatile void *address) {
    scheduler_point();
    if (current != NOBODY) callbacks->on_access(address);
}

/* Parts a write from the plain accesses that follow it. That would double the cost of each
 * preemption in an exhaustive search, so only seeded runs do it. */
void scheduler_after_write(void) {
    if (current != NOBODY && schedule->seeded) scheduler_point();
}

/* For when the current thread cannot go on. */
static void run_next(void) {
    int ids[MAX_THREADS];
    count_step();
    int first = first_timer();
    if (list_ready(ids) == 0) {
        callbacks->on_idle();
        if (first == NOBODY || idle_time > PATIENCE) {
            outcome.hung = scheduler_live_threads() > 0;
            callbacks->on_end();
            _longjmp(end_of_run, 1);
        }
        if (threads[first].until > now) idle_time += threads[first].until - now;
    } else if (first == NOBODY || !dice.slow_wakes || !is_restless() || one_in(&dice.random, 3)) {
        switch_to(schedule->seeded ? choose_by_dice() : choose_by_detours());
        return;
    }
    fire_timer(first);
    switch_to(first);
}

void scheduler_start(int id) {
    threads[id].state = READY;
}

void scheduler_run(const Schedule *schedule_, const Callbacks *callbacks_) {
    static const unsigned switch_odds[] = {2, 5, 12, 30, 80, 200};
    schedule = schedule_;
    callbacks = callbacks_;
    dice.random = random_from(schedule->seed, 1);
    dice.switch_odds = RANDOM_ITEM(&dice.random, switch_odds);
    dice.long_preemptions = one_in(&dice.random, 2);
    dice.jumpy_clock = one_in(&dice.random, 2);
    dice.spurious_wakes = one_in(&dice.random, 4);
    dice.slow_wakes = one_in(&dice.random, 4);
    if (!_setjmp(end_of_run)) run_next();
    current = NOBODY;
    local = (Local){0};
}

bool scheduler_sleep(const void *channel, int64_t until) {
    if (now >= until) return false;
    Coroutine *self = &threads[current];
    self->state = ASLEEP;
    self->channel = channel;
    self->until = until;
    run_next();
    bool woken = self->channel == NULL;
    self->channel = NULL;
    return woken || now < until;
}

bool scheduler_wake(const void *channel, int count) {
    int wanted = count;
    int from = schedule->seeded ? (int)random_below(&dice.random, MAX_THREADS) : 0;
    for (int i = 0; i < MAX_THREADS && count > 0; i++) {
        Coroutine *thread = &threads[(from + i) % MAX_THREADS];
        if (thread->state != ASLEEP || thread->channel != channel) continue;
        thread->state = READY;
        thread->channel = NULL;
        count--;
    }
    return count < wanted;
}

void scheduler_interrupt(int id) {
    if (threads[id].state == ASLEEP) threads[id].state = READY;
}

bool scheduler_await_end(int id, int64_t until) {
    return threads[id].state == FINISHED || scheduler_sleep(&threads[id], until);
}

const void *scheduler_channel(int id) {
    return threads[id].state == ASLEEP ? threads[id].channel : NULL;
}

bool scheduler_wakes_within(int id, int64_t time) {
    return has_timer(id) && threads[id].until - now <= time;
}

int scheduler_current(void) {
    return current;
}

bool scheduler_has_finished(int id) {
    return threads[id].state == FINISHED;
}

unsigned scheduler_live_threads(void) {
    unsigned count = 0;
    for (int id = 0; id < MAX_THREADS; id++)
        count += threads[id].state == READY || threads[id].state == ASLEEP;
    return count;
}

const Local *scheduler_local(int id) {
    return id == current ? &local : &threads[id].local;
}

int64_t scheduler_now(void) {
    return now;
}

void scheduler_spend(int64_t time) {
    now += time;
}

void scheduler_note_progress(void) {
    idle_time = 0;
    progressed_at = outcome.steps;
}
