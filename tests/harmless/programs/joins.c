/* Waits that look like a cycle until a cancellation ends one. MUTEX gives flags for mutex_make. */
#include <stdatomic.h>
#include <threads.h>

#include "provoke.h"

static pthread_mutex_t guard;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static volatile bool half_done;
static Actor *_Atomic worker;
static atomic_bool joining;

static void begin_update(void) {
    LOCK(&guard);
    half_done = true;
}

static void end_update(void *unused) {
    (void)unused;
    half_done = false;
    UNLOCK(&guard);
}

static void use_data(long step) {
    await_step((int)step);
    LOCK(&guard);
    EXPECT(!half_done);
    UNLOCK(&guard);
}

enum { BY_POSIX, BY_C11 };

static void join_worker(long how) {
    joining = true;
    if (how == BY_C11)
        thrd_join(actor_handle(worker), NULL);
    else
        pthread_join(actor_handle(worker), NULL);
}

static void cancel(Actor *actor) {
    EXPECT(pthread_cancel(actor_handle(actor)) == 0);
    EXPECT(actor_join(actor) == PTHREAD_CANCELED);
}

static void cancel_as_the_join_begins(void) {
    for (int round = 0; round < 150; round++) {
        begin_update();
        joining = false;
        worker = actor_start(use_data, 0);
        linger_ms(0);
        Actor *joiner = actor_start(join_worker, BY_POSIX);
        while (!joining) sched_yield();
        for (volatile int spin = round * 13; spin > 0; spin--) continue;
        cancel(joiner);
        end_update(NULL);
        actor_join(worker);
    }
}

static void cancel_once_main_waits(long joiner) {
    await_asleep((Actor *)joiner);
    await_main_asleep();
    linger_ms(50);
    EXPECT(pthread_cancel(actor_handle((Actor *)joiner)) == 0);
}

static void cancel_a_joiner_between(long how) {
    begin_update();
    worker = actor_start(use_data, 0);
    Actor *joiner = actor_start(join_worker, how);
    Actor *watchdog = actor_start(cancel_once_main_waits, (long)joiner);
    EXPECT(actor_join(joiner) == PTHREAD_CANCELED);
    end_update(NULL);
    actor_join(worker);
    actor_join(watchdog);
}

static void watchdog_cancels_a_join(void) {
    cancel_a_joiner_between(BY_POSIX);
}

static void watchdog_cancels_a_c11_join(void) {
    cancel_a_joiner_between(BY_C11);
}

static void join_in_an_update(long step) {
    begin_update();
    pthread_cleanup_push(end_update, NULL);
    step_to(1);
    await_step((int)step);
    join_worker(BY_POSIX);
    pthread_cleanup_pop(1);
}

/* The later of the two waits begins at step 2. */
static void cancel_the_holder(void (*work)(long), bool joins_last) {
    worker = actor_start(work, joins_last ? 1 : 2);
    Actor *holder = actor_start(join_in_an_update, joins_last ? 2 : 1);
    await_asleep(joins_last ? worker : holder);
    step_to(2);
    await_asleep(joins_last ? holder : worker);
    linger_ms(50);
    cancel(holder);
    actor_join(worker);
}

static void holder_joins_first(void) {
    cancel_the_holder(use_data, false);
}

static void holder_joins_last(void) {
    cancel_the_holder(use_data, true);
}

static void use_data_as_a_reader(long step) {
    EXPECT(pthread_rwlock_rdlock(&rwlock) == 0);
    rendezvous(2);
    use_data(step);
    EXPECT(pthread_rwlock_unlock(&rwlock) == 0);
}

static void write_behind_a_reader(long step) {
    Actor *reader = actor_start(use_data_as_a_reader, 1);
    rendezvous(2);
    await_step((int)step);
    EXPECT(pthread_rwlock_wrlock(&rwlock) == 0 && pthread_rwlock_unlock(&rwlock) == 0);
    actor_join(reader);
}

static void join_leads_through_an_rwlock(void) {
    cancel_the_holder(write_behind_a_reader, false);
}

static void join_though_cancelled(long unused) {
    (void)unused;
    pthread_cancel(pthread_self());
    join_worker(BY_POSIX);
}

static void cancel_comes_before_the_join(void) {
    begin_update();
    worker = actor_start(use_data, 0);
    await_asleep(worker);
    EXPECT(actor_join(actor_start(join_though_cancelled, 0)) == PTHREAD_CANCELED);
    end_update(NULL);
    actor_join(worker);
}

static pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER;

static void use_data_inside_outer(long unused) {
    (void)unused;
    LOCK(&outer);
    step_to(1);
    use_data(2);
    UNLOCK(&outer);
}

static void lock_outer_cancellably(long unused) {
    (void)unused;
    await_step(1);
    begin_update();
    pthread_cleanup_push(end_update, NULL);
    step_to(2);
    /* NOLINTNEXTLINE(cert-pos47-c): it is what the scene is about */
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
    LOCK(&outer);
    pthread_cleanup_pop(1);
}

static void asynchronous_cancel_ends_a_lock_cycle(void) {
    worker = actor_start(use_data_inside_outer, 0);
    Actor *holder = actor_start(lock_outer_cancellably, 0);
    await_asleep(worker);
    await_asleep(holder);
    linger_ms(50);
    cancel(holder);
    actor_join(worker);
}

/* The rest hang on glibc. They print how many milliseconds the join took. */
static void hang_in_a_join(void) {
    LOCK(&guard);
    struct timespec before = time_in_ms(CLOCK_MONOTONIC, 0);
    actor_join(actor_start(use_data, 0));
    struct timespec after = time_in_ms(CLOCK_MONOTONIC, 0);
    UNLOCK(&guard);
    printf("took %ld\n",
           (after.tv_sec - before.tv_sec) * 1000 + (after.tv_nsec - before.tv_nsec) / 1000000);
}

static void hang_beside_a_bystander(void) {
    start_bystander();
    hang_in_a_join();
}

static void hang_with_cancellation_disabled(void) {
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    hang_beside_a_bystander();
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(cancel_as_the_join_begins),
        SCENE(watchdog_cancels_a_join),
        SCENE(watchdog_cancels_a_c11_join),
        SCENE(holder_joins_first),
        SCENE(holder_joins_last),
        SCENE(join_leads_through_an_rwlock),
        SCENE(cancel_comes_before_the_join),
        SCENE(asynchronous_cancel_ends_a_lock_cycle),
        SCENE(hang_in_a_join),
        SCENE(hang_beside_a_bystander),
        SCENE(hang_with_cancellation_disabled),
    };
    mutex_make(&guard, mutex_flags_wanted());
    return PLAY(scenes);
}
