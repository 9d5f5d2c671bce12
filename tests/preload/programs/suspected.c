/* Hangs that another thread might yet end, and their working look-alikes. */
#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>

#include "stage.h"

static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static atomic_bool on_loan;
static bool ready;

static void touch_a(long unused) {
    (void)unused;
    LOCK(&a);
    UNLOCK(&a);
}

static void expect_a(long result) {
    EXPECT(pthread_mutex_trylock(&a) == result);
    if (result == 0) UNLOCK(&a);
}

static void relock(void) {
    LOCK(&a);
    LOCK(&a);
    UNLOCK(&a);
    actor_join(actor_start(expect_a, EBUSY));
    UNLOCK(&a);
    actor_join(actor_start(expect_a, 0));
}

static void relock_robust(void) {
    mutex_make(&a, AS_ROBUST);
    relock();
}

/* Paying the stall time each time round would outlast the test's timeout. */
static void relock_in_a_loop(void) {
    for (volatile int i = 0; i < 2000; i++) {
        LOCK(&a);
        touch_a(0);
        UNLOCK(&a);
    }
}

/* Each level has a call path of its own, as each interruption has for a signal handler. */
static void descend(long levels) { /* NOLINT(misc-no-recursion) */
    static void (*volatile const next)(long) = descend;
    LOCK(&a);
    if (levels > 0) next(levels - 1);
    UNLOCK(&a);
}

static void relock_by_many_paths(void) {
    descend(8);
}

static void on_signal(int number) {
    touch_a(number);
    step_to(1);
}

static void relock_in_a_handler(void) {
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, NULL);
    LOCK(&a);
    raise(SIGUSR1);
    EXPECT(current_step() == 1);
    UNLOCK(&a);
}

static void relock_explicit_normal(void) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_NORMAL);
    pthread_mutex_init(&a, &attributes);
    relock();
}

static void sleep_on_cond(long unused) {
    (void)unused;
    LOCK(&b);
    while (!ready) pthread_cond_wait(&cond, &b);
    UNLOCK(&b);
}

static void make_ready(void) {
    LOCK(&b);
    ready = true;
    pthread_cond_broadcast(&cond);
    UNLOCK(&b);
}

static void relock_beside_a_sleeper(void) {
    Actor *sleeper = actor_start(sleep_on_cond, 0);
    relock();
    make_ready();
    actor_join(sleeper);
}

static void relock_and_end(long unused) {
    (void)unused;
    relock();
    exit(0);
}

static void relock_after_main_exits(void) {
    actor_start(relock_and_end, 0);
    pthread_exit(NULL);
}

/* It makes no call that the library sees. */
static void stay_busy(long unused) {
    (void)unused;
    await_step(9);
}

static void relock_beside_an_unseen_thread(void) {
    Actor *busy = actor_start(stay_busy, 0);
    relock();
    step_to(9);
    actor_join(busy);
}

static void keep_a(long then_pause) {
    LOCK(&a);
    step_to(1);
    if (then_pause) pause();
}

static void owner_exits(void) {
    actor_join(actor_start(keep_a, false));
    touch_a(0);
    actor_join(actor_start(expect_a, 0));
}

static void owner_is_cancelled(void) {
    Actor *owner = actor_start(keep_a, true);
    await_step(1);
    pthread_cancel(actor_handle(owner));
    actor_join(owner);
    touch_a(0);
}

static void owner_stays_in_parent(void) {
    actor_start(keep_a, true);
    await_step(1);
    pid_t child = fork();
    if (child == 0) {
        touch_a(0);
        expect_a(0);
        _exit(0);
    }
    int status;
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
}

static void signal_holding_a(long unused) {
    (void)unused;
    LOCK(&a);
    on_loan = true;
    make_ready();
    linger_ms(30);
    on_loan = false;
    UNLOCK(&a);
}

static void nested_monitor(void) {
    LOCK(&a);
    Actor *signaller = actor_start(signal_holding_a, 0);
    sleep_on_cond(0);
    EXPECT(!on_loan);
    UNLOCK(&a);
    actor_join(signaller);
}

static void poll_holding_a(long unused) {
    (void)unused;
    LOCK(&a);
    LOCK(&b);
    step_to(1);
    while (!ready) {
        struct timespec soon = time_in_ms(CLOCK_REALTIME, 10);
        pthread_cond_timedwait(&cond, &b, &soon);
        EXPECT(!on_loan);
    }
    UNLOCK(&b);
    UNLOCK(&a);
}

static void lender_times_out(void) {
    Actor *poller = actor_start(poll_holding_a, 0);
    await_step(1);
    signal_holding_a(0);
    actor_join(poller);
}

static void unlock_both(void *unused) {
    (void)unused;
    EXPECT(!on_loan);
    UNLOCK(&b);
    UNLOCK(&a);
}

static void sleep_holding_a(long unused) {
    (void)unused;
    LOCK(&a);
    LOCK(&b);
    pthread_cleanup_push(unlock_both, NULL);
    for (;;) pthread_cond_wait(&cond, &b);
    pthread_cleanup_pop(0);
}

static void lender_is_cancelled(void) {
    Actor *sleeper = actor_start(sleep_holding_a, 0);
    await_asleep(sleeper);
    LOCK(&a);
    on_loan = true;
    pthread_cancel(actor_handle(sleeper));
    linger_ms(50);
    on_loan = false;
    UNLOCK(&a);
    EXPECT(actor_join(sleeper) == PTHREAD_CANCELED);
}

static void lend_a(long then_signal) {
    LOCK(&a);
    LOCK(&b);
    EXPECT(!on_loan);
    ready |= then_signal;
    pthread_cond_broadcast(&cond);
    UNLOCK(&b);
    linger_ms(20);
    EXPECT(!on_loan);
    UNLOCK(&a);
}

static void signal_when_main_sleeps(long unused) {
    (void)unused;
    await_main_asleep();
    make_ready();
}

static void borrow_and_wait(pthread_mutex_t *mutex, bool lender_signals) {
    LOCK(&b);
    Actor *lender = actor_start(lend_a, lender_signals), *signaller = NULL;
    await_asleep(lender);
    LOCK(&a);
    if (mutex == &a) UNLOCK(&b);
    on_loan = !lender_signals;
    if (!lender_signals) signaller = actor_start(signal_when_main_sleeps, 0);
    while (!ready) pthread_cond_wait(&cond, mutex);
    on_loan = true;
    linger_ms(5);
    on_loan = false;
    UNLOCK(&a);
    if (mutex == &b) UNLOCK(&b);
    actor_join(lender);
    if (signaller) actor_join(signaller);
}

static void borrower_waits_with_conveyor(void) {
    borrow_and_wait(&b, false);
}

static void borrower_waits_with_borrowed(void) {
    borrow_and_wait(&a, true);
}

static void borrower_waits_for_its_lender(void) {
    borrow_and_wait(&b, true);
}

static void unlock_a(long delay_ms) {
    linger_ms(delay_ms);
    step_to(1);
    UNLOCK(&a);
}

static void semaphore(void) {
    LOCK(&a);
    Actor *poster = actor_start(unlock_a, 400);
    LOCK(&a);
    EXPECT(current_step() == 1);
    UNLOCK(&a);
    actor_join(poster);
}

static void cross(bool posted) {
    LOCK(&a);
    actor_join(actor_start(unlock_a, 0));
    LOCK(&b);
    Actor *other = actor_start(lend_a, false), *poster = NULL;
    await_asleep(other);
    if (posted) poster = actor_start(unlock_a, 400);
    LOCK(&a);
    UNLOCK(&a);
    UNLOCK(&b);
    actor_join(other);
    if (poster) actor_join(poster);
}

static void semaphore_cycle(void) {
    cross(false);
}

static void semaphore_cycle_that_is_posted(void) {
    cross(true);
}

static void slow_owner(void) {
    LOCK(&a);
    Actor *waiter = actor_start(touch_a, 0);
    await_asleep(waiter);
    linger_ms(400);
    UNLOCK(&a);
    actor_join(waiter);
}

static void slow_signaller(void) {
    Actor *sleeper = actor_start(sleep_on_cond, 0);
    await_asleep(sleeper);
    LOCK(&b);
    ready = true;
    pthread_cond_signal(&cond);
    linger_ms(800);
    UNLOCK(&b);
    actor_join(sleeper);
}

static void back_off_for_ever(long side) {
    pthread_mutex_t *first = side ? &a : &b, *second = side ? &b : &a;
    for (int round = 0;; round += 4) {
        LOCK(first);
        rendezvous(round + 2);
        EXPECT(pthread_mutex_trylock(second) == EBUSY);
        rendezvous(round + 4);
        UNLOCK(first);
    }
}

static void livelock(void) {
    actors_run(back_off_for_ever, 2);
}

static void livelock_on_glibcs_mutexes(void) {
    mutex_make(&a, AS_INHERITING);
    mutex_make(&b, AS_ROBUST);
    livelock();
}

static void back_off_then_succeed(long side) {
    pthread_mutex_t *first = side ? &a : &b, *second = side ? &b : &a;
    pthread_mutex_t own = PTHREAD_MUTEX_INITIALIZER;
    for (int round = 0; round < 1200; round += 4) {
        LOCK(first);
        rendezvous(round + 2);
        EXPECT(pthread_mutex_trylock(second) == EBUSY);
        if (round % 24 == 0) EXPECT(!pthread_mutex_trylock(&own) && !pthread_mutex_unlock(&own));
        rendezvous(round + 4);
        UNLOCK(first);
    }
}

static void backing_off_with_progress(void) {
    actors_run(back_off_then_succeed, 2);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(relock),
        SCENE(relock_robust),
        SCENE(relock_in_a_loop),
        SCENE(relock_by_many_paths),
        SCENE(relock_in_a_handler),
        SCENE(relock_explicit_normal),
        SCENE(relock_beside_a_sleeper),
        SCENE(relock_after_main_exits),
        SCENE(relock_beside_an_unseen_thread),
        SCENE(owner_exits),
        SCENE(owner_is_cancelled),
        SCENE(owner_stays_in_parent),
        SCENE(nested_monitor),
        SCENE(lender_times_out),
        SCENE(lender_is_cancelled),
        SCENE(borrower_waits_with_conveyor),
        SCENE(borrower_waits_with_borrowed),
        SCENE(borrower_waits_for_its_lender),
        SCENE(semaphore),
        SCENE(semaphore_cycle),
        SCENE(semaphore_cycle_that_is_posted),
        SCENE(slow_owner),
        SCENE(slow_signaller),
        SCENE(livelock),
        SCENE(livelock_on_glibcs_mutexes),
        SCENE(backing_off_with_progress),
    };
    return PLAY(scenes);
}
