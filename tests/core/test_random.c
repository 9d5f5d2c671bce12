/* Threads lock and unlock in seeded random orders, while promise 2 is checked at every step. */
#include <sched.h>
#include <stdatomic.h>

#include "inherit.h"
#include "stage.h"
#include "suite.h"

enum { THREADS = 6, MUTEXES = 5, STEPS = 3000, DEEPEST = 6, SEEDS = 12 };

static struct {
    inherit_mutex_t mutex;
    atomic_long runner; /* 1 + the thread that is inside and not in a call that can wait */
    long updates;       /* plain, so that ThreadSanitizer sees any access that is not ordered */
} guarded[MUTEXES];

static atomic_long updates_made, loans;
static inherit_cond_t cond = INHERIT_COND_INITIALIZER;
static unsigned first_seed;

typedef struct {
    long id;
    unsigned seed;
    int held[DEEPEST], count, depth[MUTEXES];
    bool was_borrowed[MUTEXES]; /* so it may be a held-back conveyor, which any call re-locks */
} Walker;

/* Relaxed, or the check itself would order the threads. */
static void swap_runner(int which, long from, long to) {
    EXPECT(atomic_exchange_explicit(&guarded[which].runner, to, memory_order_relaxed) == from);
}

static void set_running(const Walker *walker, bool running) {
    for (int i = 0; i < MUTEXES; i++)
        if (walker->depth[i]) swap_runner(i, running ? 0 : walker->id, running ? walker->id : 0);
}

static bool is_recursive(int which) {
    return which % 2;
}

static void take(Walker *walker, int which, int how) {
    inherit_mutex_t *mutex = &guarded[which].mutex;
    int result;
    if (how == 0) { /* these two lend nothing, so the thread stays inside its other mutexes */
        result = inherit_mutex_trylock(mutex);
    } else if (how == 1) {
        struct timespec soon = time_in_ms(CLOCK_MONOTONIC, 0);
        soon.tv_nsec = soon.tv_nsec < 999900000 ? soon.tv_nsec + 50000 : soon.tv_nsec;
        result = inherit_mutex_timedlock(mutex, CLOCK_MONOTONIC, &soon);
    } else {
        set_running(walker, false);
        result = inherit_mutex_lock(mutex);
        set_running(walker, true);
        EXPECT(result == (walker->depth[which] && !is_recursive(which) ? EDEADLK : 0));
    }
    if (result != 0) return;
    walker->held[walker->count++] = which;
    if (walker->depth[which]++ > 0) return;
    swap_runner(which, 0, walker->id);
    if (!inherit_mutex_is_borrowed(mutex)) return;
    EXPECT(how > 1 || walker->was_borrowed[which]);
    atomic_fetch_add_explicit(&loans, 1, memory_order_relaxed);
}

static void give(Walker *walker, int place) {
    int which = walker->held[place];
    memmove(&walker->held[place], &walker->held[place + 1],
            (--walker->count - place) * sizeof(int));
    walker->was_borrowed[which] = inherit_mutex_is_borrowed(&guarded[which].mutex);
    if (--walker->depth[which] == 0) swap_runner(which, walker->id, 0);
    EXPECT(inherit_mutex_unlock(&guarded[which].mutex) == 0);
}

static void wait_briefly(Walker *walker, int which) {
    struct timespec now = time_in_ms(CLOCK_MONOTONIC, 0);
    set_running(walker, false);
    int result = inherit_cond_timedwait(&cond, &guarded[which].mutex, CLOCK_MONOTONIC, &now);
    EXPECT(result == 0 || result == ETIMEDOUT);
    set_running(walker, true);
}

static void walk(long index) {
    Walker walker = {.id = index + 1, .seed = first_seed * THREADS + (unsigned)index};
    long updates = 0;
    take(&walker, (int)index % MUTEXES, 0);
    rendezvous(THREADS);
    for (int step = 0; step < STEPS; step++) {
        int dice = rand_r(&walker.seed), choice = dice % 16;
        dice /= 16;
        if (walker.count == 0 || (choice < 7 && walker.count < DEEPEST))
            take(&walker, dice % MUTEXES, dice / MUTEXES % 8);
        else if (choice == 7)
            wait_briefly(&walker, walker.held[dice % walker.count]);
        else
            give(&walker, choice < 11 ? dice % walker.count : walker.count - 1);
        if (dice % 7 == 0) inherit_cond_signal(&cond);
        for (int i = 0; i < walker.count; i++, updates++) guarded[walker.held[i]].updates++;
    }
    while (walker.count > 0) give(&walker, 0);
    updates_made += updates;
}

START_TEST(one_user_at_a_time) {
    first_seed = (unsigned)_i;
    for (int i = 0; i < MUTEXES; i++)
        inherit_mutex_init(&guarded[i].mutex,
                           (is_recursive(i) ? INHERIT_MUTEX_RECURSIVE : INHERIT_MUTEX_ERRORCHECK) |
                               (_i % 4 == 3 ? INHERIT_MUTEX_PRIORITY : 0));
    actors_run(walk, THREADS);
    long updates = 0;
    for (int i = 0; i < MUTEXES; i++) {
        updates += guarded[i].updates;
        ck_assert_int_eq(inherit_mutex_destroy(&guarded[i].mutex), 0);
    }
    ck_assert_int_eq(updates, updates_made);
    ck_assert_int_gt(loans, 0);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, one_user_at_a_time, 0, SEEDS);
}
