/* Working programs that unlock out of order or misuse their mutexes, and some that only seem to. */
#include <sys/resource.h>

#include "stage.h"

static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;

static void expect_a_free(long unused) {
    (void)unused;
    EXPECT(pthread_mutex_trylock(&a) == 0);
    UNLOCK(&a);
}

static void out_of_order(long unused) {
    for (volatile int i = 0; i < 3; i++) {
        LOCK(&a);
        LOCK(&b);
        UNLOCK(&a);
        actor_join(actor_start(expect_a_free, unused));
        UNLOCK(&b);
    }
    LOCK(&a);
    LOCK(&b);
    UNLOCK(&b);
    UNLOCK(&a);
}

static void unlocks_out_of_order(void) {
    actors_run(out_of_order, 1);
}

static void release_shuffled(long unused) {
    enum { COUNT = 300000, STRIDE = 100003 };
    pthread_mutex_t *many = calloc(COUNT, sizeof *many);
    for (long i = unused; i < COUNT; i++) LOCK(&many[i]);
    for (long i = 0; i < COUNT; i++) UNLOCK(&many[i * STRIDE % COUNT]);
    free(many);
}

static void unlocks_in_any_order(void) {
    actors_run(release_shuffled, 1);
}

/* More threads, and more rounds, than the library counts by its short cuts. */
enum { CROWD = 1100, ROUNDS = 900 };
static pthread_mutex_t shared;
static pthread_barrier_t all_here;
static long updates;

static void repeat_notes(long unused) {
    (void)unused;
    pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
    for (volatile int i = 0; i < ROUNDS; i++) {
        LOCK(&first);
        LOCK(&second);
        UNLOCK(&first);
        UNLOCK(&second);
        LOCK(&shared);
        updates++;
        UNLOCK(&shared);
        if (i == 0 || i == ROUNDS / 2) pthread_barrier_wait(&all_here);
    }
}

static void crowd_repeats_notes(void) {
    mutex_make(&shared, AS_SHARED);
    pthread_barrier_init(&all_here, NULL, CROWD);
    actors_run(repeat_notes, CROWD);
    EXPECT(updates == (long)CROWD * ROUNDS && pthread_mutex_destroy(&shared) == 0);
}

static void use_shared(long unused) {
    (void)unused;
    LOCK(&shared);
    UNLOCK(&shared);
}

/* glibc makes the first calls from each place, and the library most of the later ones. */
static void shared_mutex_is_left_as_glibc_leaves_it(void) {
    char held[sizeof shared], released[sizeof shared];
    mutex_make(&shared, AS_SHARED);
    for (volatile int i = 0; i < ROUNDS; i++) {
        LOCK(&shared);
        if (i == 0) memcpy(held, shared.__size, sizeof held);
        EXPECT(memcmp(held, shared.__size, sizeof held) == 0);
        Actor *waiter = i % 100 == 99 ? actor_start(use_shared, 0) : NULL;
        if (waiter) await_asleep(waiter);
        UNLOCK(&shared);
        if (waiter) actor_join(waiter);
        if (i == 0) memcpy(released, shared.__size, sizeof released);
        EXPECT(memcmp(released, shared.__size, sizeof released) == 0);
    }
}

static void unlock_a(long unused) {
    (void)unused;
    UNLOCK(&a);
}

static void keep_a(long unused) {
    (void)unused;
    LOCK(&a);
}

static long peak_kilobytes(void) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_maxrss;
}

static void walk_hand_over_hand(long steps) {
    pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER;
    LOCK(&outer);
    LOCK(&a);
    for (long i = 0; i < steps; i++) {
        LOCK(i % 2 ? &a : &b);
        UNLOCK(i % 2 ? &b : &a);
    }
    UNLOCK(&a);
    UNLOCK(&outer);
}

static void leaves_no_memory_behind(void) {
    long before = peak_kilobytes();
    actor_join(actor_start(walk_hand_over_hand, 4000000));
    for (int i = 0; i < 10000; i++) {
        actor_join(actor_start(keep_a, 0));
        UNLOCK(&a);
    }
    EXPECT(peak_kilobytes() - before < 2048);
}

static void pass_a_on(long unused) {
    LOCK(&b);
    LOCK(&a);
    actor_join(actor_start(unlock_a, unused));
    UNLOCK(&b);
}

static void unlock_by_non_owner(void) {
    actors_run(pass_a_on, 1);
    expect_a_free(0);
}

static void unlock_of_free(void) {
    unlock_a(0);
    expect_a_free(0);
}

static void destroy_while_held(void) {
    LOCK(&a);
    EXPECT(pthread_mutex_destroy(&a) == EBUSY);
    UNLOCK(&a);
}

static void exit_while_holding(void) {
    actors_run(keep_a, 1);
}

static void timed_wait_holding_a(long unused) {
    (void)unused;
    LOCK(&a);
    struct timespec deadline = time_in_ms(CLOCK_REALTIME, 100);
    step_to(1);
    EXPECT(pthread_mutex_timedlock(&b, &deadline) == ETIMEDOUT);
    step_to(2);
    UNLOCK(&a);
}

static void timed_waiter_lends_nothing(void) {
    LOCK(&b);
    Actor *timed = actor_start(timed_wait_holding_a, 0);
    await_step(1);
    linger_ms(10);
    LOCK(&a);
    EXPECT(current_step() == 2);
    UNLOCK(&a);
    UNLOCK(&b);
    actor_join(timed);
}

static void a_then_b(long unused) {
    (void)unused;
    LOCK(&a);
    LOCK(&b);
    UNLOCK(&b);
    UNLOCK(&a);
}

static void backing_off_borrows_nothing(void) {
    LOCK(&b);
    Actor *other = actor_start(a_then_b, 0);
    await_asleep(other);
    struct timespec deadline = time_in_ms(CLOCK_REALTIME, 20);
    EXPECT(pthread_mutex_trylock(&a) == EBUSY &&
           pthread_mutex_timedlock(&a, &deadline) == ETIMEDOUT);
    UNLOCK(&b);
    actor_join(other);
}

static void join_of_detached_lends_nothing(void) {
    LOCK(&b);
    Actor *other = actor_start(a_then_b, 0);
    await_asleep(other);
    EXPECT(pthread_detach(actor_handle(other)) == 0);
    EXPECT(pthread_join(actor_handle(other), NULL) == EINVAL);
    UNLOCK(&b);
}

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;

static void read_then_lock_b(long unused) {
    (void)unused;
    EXPECT(pthread_rwlock_rdlock(&rwlock) == 0);
    LOCK(&b);
    UNLOCK(&b);
}

static void read_until_main_sleeps(long unused) {
    (void)unused;
    EXPECT(pthread_rwlock_rdlock(&rwlock) == 0);
    step_to(1);
    await_main_asleep();
    EXPECT(pthread_rwlock_unlock(&rwlock) == 0);
}

/* The first reader seems to hold the rwlock still, but another thread has unlocked it. */
static void passed_on_read_lock_is_no_cycle(void) {
    LOCK(&b);
    Actor *first = actor_start(read_then_lock_b, 0);
    await_asleep(first);
    EXPECT(pthread_rwlock_unlock(&rwlock) == 0);
    Actor *second = actor_start(read_until_main_sleeps, 0);
    await_step(1);
    EXPECT(pthread_rwlock_wrlock(&rwlock) == 0 && pthread_rwlock_unlock(&rwlock) == 0);
    UNLOCK(&b);
    actor_join(first);
    actor_join(second);
}

static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;

static void sleep_until_step_1(long unused) {
    (void)unused;
    LOCK(&a);
    while (current_step() < 1) pthread_cond_wait(&cond, &a);
    step_to(2);
    UNLOCK(&a);
}

/* The helper acts after the signal, and the signaller makes no lock call until it is done. */
static Actor *signal_holding_a(void (*helper)(long), Actor **started) {
    Actor *sleeper = actor_start(sleep_until_step_1, 0);
    await_asleep(sleeper);
    LOCK(&a);
    step_to(1);
    pthread_cond_signal(&cond);
    *started = actor_start(helper, 0);
    return sleeper;
}

static void signaller_has_its_mutex_unlocked(void) {
    Actor *helper, *sleeper = signal_holding_a(unlock_a, &helper);
    await_step(2);
    actor_join(helper);
    actor_join(sleeper);
}

static void destroy_cond(long unused) {
    (void)unused;
    EXPECT(pthread_cond_destroy(&cond) == 0);
    rendezvous(2);
}

static void condition_is_destroyed_under_its_signaller(void) {
    Actor *helper, *sleeper = signal_holding_a(destroy_cond, &helper);
    rendezvous(2);
    UNLOCK(&a);
    actor_join(helper);
    actor_join(sleeper);
}

static pthread_mutex_t inheriting, ordinary = PTHREAD_MUTEX_INITIALIZER;

static void time_out_against_the_order(long unused) {
    (void)unused;
    LOCK(&inheriting);
    struct timespec soon = time_in_ms(CLOCK_REALTIME, 300);
    step_to(1);
    EXPECT(pthread_mutex_timedlock(&ordinary, &soon) == ETIMEDOUT);
    UNLOCK(&inheriting);
}

static void timed_cycle_through_an_inheriting_mutex(void) {
    mutex_make(&inheriting, AS_INHERITING | PTHREAD_MUTEX_ERRORCHECK);
    LOCK(&ordinary);
    Actor *timed = actor_start(time_out_against_the_order, 0);
    await_step(1);
    linger_ms(20);
    LOCK(&inheriting);
    UNLOCK(&inheriting);
    UNLOCK(&ordinary);
    actor_join(timed);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(unlocks_out_of_order),
        SCENE(unlocks_in_any_order),
        SCENE(crowd_repeats_notes),
        SCENE(shared_mutex_is_left_as_glibc_leaves_it),
        SCENE(leaves_no_memory_behind),
        SCENE(unlock_by_non_owner),
        SCENE(unlock_of_free),
        SCENE(signaller_has_its_mutex_unlocked),
        SCENE(condition_is_destroyed_under_its_signaller),
        SCENE(destroy_while_held),
        SCENE(exit_while_holding),
        SCENE(timed_waiter_lends_nothing),
        SCENE(timed_cycle_through_an_inheriting_mutex),
        SCENE(backing_off_borrows_nothing),
        SCENE(join_of_detached_lends_nothing),
        SCENE(passed_on_read_lock_is_no_cycle),
    };
    return PLAY(scenes);
}
