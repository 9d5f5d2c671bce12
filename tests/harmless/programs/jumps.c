/* A signal handler jumps out of a wait, at one instruction after another on the way to its sleep.
 * MUTEX gives flags for mutex_make. */
#include <setjmp.h>

#include "provoke.h"
#include "stepper.h"

static pthread_mutex_t guard, own = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed;
static sigjmp_buf escape;
static bool ready;

static void jump(void) {
    siglongjmp(escape, 1);
}

static __attribute__((noinline)) void scribble_on_stack(void) {
    volatile char junk[16384];
    for (size_t i = 0; i < sizeof junk; i++) junk[i] = 0x5a;
}

/* Returns whether a later instruction is left to try. */
static bool jump_out_of(void (*wait)(void), Interruption interruption) {
    if (sigsetjmp(escape, 1) == 0) {
        stepper_start(interruption);
        wait();
        EXPECT(!"the wait to be left by the jump");
    }
    scribble_on_stack();
    return !stepper_reached_sleep();
}

/* Every instruction at first, and then fewer: each try steps through all that came before. */
static long next_skip(long skip) {
    return skip + 1 + skip / 48;
}

static void wait_on_condition(void) {
    for (;;) pthread_cond_wait(&changed, &guard);
}

static void wait_on_condition_for_an_hour(void) {
    struct timespec distant = time_in_ms(CLOCK_REALTIME, 3600000);
    for (;;) pthread_cond_timedwait(&changed, &guard, &distant);
}

static bool has_unlocked(void) {
    return __atomic_load_n(&guard.__data.__lock, __ATOMIC_RELAXED) == 0;
}

static void await_ready(long unused) {
    (void)unused;
    LOCK(&guard);
    step_to(current_step() + 1);
    while (!ready) EXPECT(pthread_cond_wait(&changed, &guard) == 0);
    ready = false;
    UNLOCK(&guard);
}

/* As on glibc, the mutex may or may not be held after the jump. */
static void expect_condition_to_work(void) {
    if (!has_unlocked()) UNLOCK(&guard);
    pthread_cond_broadcast(&changed);
    int step = current_step();
    Actor *waiter = actor_start(await_ready, 0);
    await_step(step + 1);
    LOCK(&guard);
    ready = true;
    pthread_cond_broadcast(&changed);
    UNLOCK(&guard);
    actor_join(waiter);
}

static bool jump_out_of_condition(void (*wait)(void), long skip) {
    EXPECT(pthread_cond_init(&changed, NULL) == 0);
    LOCK(&guard);
    bool more = jump_out_of(wait, (Interruption){has_unlocked, skip, jump});
    expect_condition_to_work();
    return more;
}

static void just_as_a_condition_wait_unlocks(void) {
    jump_out_of_condition(wait_on_condition, 0);
}

/* glibc itself does not survive some of these two scenes' jumps. */
static void anywhere_in_a_condition_wait(void) {
    for (long skip = 0; jump_out_of_condition(wait_on_condition, skip);) skip = next_skip(skip);
}

static void anywhere_in_a_timed_condition_wait(void) {
    for (long skip = 0; jump_out_of_condition(wait_on_condition_for_an_hour, skip);)
        skip = next_skip(skip);
}

static void wait_for_mutex(void) {
    pthread_mutex_lock(&guard);
}

static void wait_for_mutex_for_an_hour(void) {
    struct timespec distant = time_in_ms(CLOCK_REALTIME, 3600000);
    pthread_mutex_timedlock(&guard, &distant);
}

/* Its wait for `own` would close a cycle if the abandoned wait still counted. */
static void hold_and_cross(long step) {
    LOCK(&guard);
    step_to((int)step + 1);
    await_step((int)step + 2);
    pass_through((long)&own);
    UNLOCK(&guard);
}

static void jump_out_of_mutex(void (*wait)(void)) {
    for (long skip = 0, more = true; more; skip = next_skip(skip) + 2) {
        int step = current_step();
        Actor *holder = actor_start(hold_and_cross, step);
        await_step(step + 1);
        LOCK(&own);
        more = jump_out_of(wait, (Interruption){NULL, skip, jump});
        step_to(step + 2);
        await_asleep(holder);
        UNLOCK(&own);
        actor_join(holder);
        EXPECT(pthread_mutex_trylock(&guard) == 0);
        UNLOCK(&guard);
    }
    EXPECT(pthread_mutex_destroy(&guard) == 0);
}

static void anywhere_in_a_lock(void) {
    jump_out_of_mutex(wait_for_mutex);
}

static void anywhere_in_a_timed_lock(void) {
    jump_out_of_mutex(wait_for_mutex_for_an_hour);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(just_as_a_condition_wait_unlocks),   SCENE(anywhere_in_a_condition_wait),
        SCENE(anywhere_in_a_timed_condition_wait), SCENE(anywhere_in_a_lock),
        SCENE(anywhere_in_a_timed_lock),
    };
    mutex_make(&guard, mutex_flags_wanted());
    return PLAY(scenes);
}
