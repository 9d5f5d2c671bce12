/* A lock is made new while a thread holds it, so any record of that hold is stale. RESET says how:
 * by assignment, by another thread's init, or by assignment in a fork's child. */
#include <stdatomic.h>

#include "any_lock.h"

static AnyLock lock, fresh;
static pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;
static volatile bool half_done;
static atomic_bool inside;

static void initialise(long unused) {
    (void)unused;
    any_init(&lock);
}

static bool resets_by(const char *way) {
    return strcmp(required_setting("RESET"), way) == 0;
}

static void hold_and_reset(long unused) {
    (void)unused;
    any_take(&lock);
    pid_t child = resets_by("fork") ? fork() : 0;
    if (child != 0) {
        await_success(child);
        _exit(0);
    }
    if (resets_by("init"))
        actor_join(actor_start(initialise, 0));
    else
        lock = fresh;
}

static void hold_until_main_waits(long alone) {
    (alone ? any_take_alone : any_take)(&lock);
    inside = true;
    step_to(1);
    await_step(2);
    await_main_asleep();
    linger_ms(30);
    inside = false;
    any_release(&lock);
}

static void wait_behind_the_true_holder(void) {
    Actor *holder = actor_start(hold_until_main_waits, true);
    await_step(1);
    step_to(2);
    any_take(&lock);
    EXPECT(!inside);
    any_release(&lock);
    actor_join(holder);
}

static void former_holder_waits(void) {
    hold_and_reset(0);
    wait_behind_the_true_holder();
}

static void former_holder_has_exited(void) {
    actor_join(actor_start(hold_and_reset, 0));
    wait_behind_the_true_holder();
}

static void update_across_the_lock(long step) {
    LOCK(&guard);
    half_done = true;
    rendezvous(2);
    await_step((int)step);
    if (step == 2) await_main_asleep();
    any_take_alone(&lock);
    any_release(&lock);
    half_done = false;
    UNLOCK(&guard);
}

static Actor *_Atomic updater;

static void hold_until_both_wait(long alone) {
    (alone ? any_take_alone : any_take)(&lock);
    step_to(1);
    await_step(2);
    await_main_asleep();
    await_asleep(updater);
    linger_ms(30);
    any_release(&lock);
}

/* By the stale record, main and the updater wait for each other. */
static void seem_to_close_a_cycle(bool alone, bool main_waits_last) {
    hold_and_reset(0);
    Actor *holder = actor_start(hold_until_both_wait, alone);
    updater = actor_start(update_across_the_lock, main_waits_last ? 1 : 2);
    rendezvous(2);
    await_step(1);
    if (main_waits_last) await_asleep(updater);
    step_to(2);
    LOCK(&guard);
    EXPECT(!half_done);
    UNLOCK(&guard);
    actor_join(holder);
    actor_join(updater);
}

static void former_holder_seems_to_close_a_cycle(void) {
    seem_to_close_a_cycle(true, true);
}

static void another_seems_to_close_a_cycle(void) {
    seem_to_close_a_cycle(true, false);
}

static void true_holder_takes_it_the_same_way(void) {
    seem_to_close_a_cycle(false, true);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(former_holder_waits),
        SCENE(former_holder_has_exited),
        SCENE(former_holder_seems_to_close_a_cycle),
        SCENE(another_seems_to_close_a_cycle),
        SCENE(true_holder_takes_it_the_same_way),
    };
    any_init(&lock);
    any_init(&fresh);
    return PLAY(scenes);
}
