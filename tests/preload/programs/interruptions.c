/* Signals and asynchronous cancellation inside lock calls. MUTEX gives flags for mutex_make. */
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>

#include "provoke.h"

static pthread_mutex_t wanted, other = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static sigjmp_buf escape;

static void handle(void (*handler)(int)) {
    int flags = getenv("RESTART") ? SA_RESTART : 0;
    EXPECT(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = handler, .sa_flags = flags},
                     NULL) == 0);
}

static void interrupt(const Actor *actor) {
    EXPECT(pthread_kill(actor_handle(actor), SIGUSR1) == 0);
}

/* Returns with `wanted` held, and the actor overdue, so that a release is reserved for it. */
static Actor *queue_up(void (*body)(long)) {
    LOCK(&wanted);
    Actor *actor = actor_start(body, (long)&wanted);
    await_asleep(actor);
    linger_ms(2);
    return actor;
}

static void expect_unused(void) {
    EXPECT(pthread_mutex_trylock(&wanted) == 0);
    UNLOCK(&wanted);
    EXPECT(pthread_mutex_destroy(&wanted) == 0);
}

static void lock_cancellably(long mutex) {
    /* NOLINTNEXTLINE(cert-pos47-c): it is what the scene is about */
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
    pass_through(mutex);
}

static void cancel_a_waiter(void) {
    Actor *first = queue_up(lock_cancellably), *second = actor_start(pass_through, (long)&wanted);
    await_asleep(second);
    pthread_cancel(actor_handle(first));
    EXPECT(actor_join(first) == PTHREAD_CANCELED); /* no cycle, though it looks like one */
    UNLOCK(&wanted);
    actor_join(second);
    expect_unused();
}

/* A deferred cancellation does not end a lock wait, so this cycle is real. */
static void cancel_in_vain(void) {
    Actor *waiter = queue_up(pass_through);
    pthread_cancel(actor_handle(waiter));
    EXPECT(actor_join(waiter) == NULL);
    UNLOCK(&wanted);
}

static void jump(int number) {
    siglongjmp(escape, number);
}

static __attribute__((noinline)) void scribble_on_stack(void) {
    volatile char junk[8192];
    for (size_t i = 0; i < sizeof junk; i++) junk[i] = 0x5a;
}

static void lock_until_interrupted(long mutex) {
    LOCK(&other);
    if (sigsetjmp(escape, 1) == 0) pass_through(mutex);
    scribble_on_stack();
    step_to(1);
    await_step(2);
    await_main_asleep();
    UNLOCK(&other);
}

/* If the abandoned wait still counted, locking `other` would seem to close a cycle. */
static void jump_out_of_a_wait(void) {
    handle(jump);
    Actor *jumper = queue_up(lock_until_interrupted);
    interrupt(jumper);
    await_step(1);
    step_to(2);
    pass_through((long)&other);
    UNLOCK(&wanted);
    actor_join(jumper);
    expect_unused();
}

static pthread_mutex_t *handler_wants;

static void lock_in_handler(int number) {
    (void)number;
    step_to(1);
    pass_through((long)handler_wants);
    step_to(2);
}

static void handler_locks(pthread_mutex_t *mutex) {
    handler_wants = mutex;
    handle(lock_in_handler);
    LOCK(&other);
    Actor *waiter = queue_up(pass_through);
    interrupt(waiter);
    await_step(1);
    await_asleep(waiter);
    UNLOCK(&wanted);
    if (mutex == &other) pass_through((long)&wanted); /* its first waiter cannot come */
    UNLOCK(&other);
    actor_join(waiter);
    EXPECT(current_step() == 2);
    expect_unused();
}

static void handler_locks_the_same_mutex(void) {
    handler_locks(&wanted);
}

static void handler_locks_another_mutex(void) {
    handler_locks(&other);
}

static void stay_in_handler(int number) {
    (void)number;
    step_to(1);
    await_step(2);
}

/* As when a collector stops the world and then needs a mutex that a stopped thread waits for. */
static void waiter_is_suspended(void) {
    handle(stay_in_handler);
    Actor *waiter = queue_up(pass_through);
    interrupt(waiter);
    await_step(1);
    UNLOCK(&wanted);
    while (pthread_mutex_trylock(&wanted) != 0) linger_ms(1);
    UNLOCK(&wanted);
    for (int i = 0; i < 100; i++) pass_through((long)&wanted);
    step_to(2);
    actor_join(waiter);
    expect_unused();
}

static void signal_in_handler(int number) {
    (void)number;
    LOCK(&wanted);
    step_to(1);
    pthread_cond_signal(&cond);
    UNLOCK(&wanted);
}

static void sleep_until_step(long step) {
    LOCK(&wanted);
    while (current_step() < step) EXPECT(pthread_cond_wait(&cond, &wanted) == 0);
    UNLOCK(&wanted);
}

static void handler_signals_its_own_sleeper(void) {
    handle(signal_in_handler);
    Actor *sleeper = actor_start(sleep_until_step, 1);
    await_asleep(sleeper);
    interrupt(sleeper);
    actor_join(sleeper);
    expect_unused();
}

static long by_handlers, by_workers;
static atomic_long handled, worked;

static void count_in_handler(int number) {
    (void)number;
    LOCK(&other);
    by_handlers++;
    UNLOCK(&other);
    handled++;
}

static void work(long unused) {
    (void)unused;
    sigset_t before, after;
    pthread_sigmask(SIG_BLOCK, NULL, &before);
    while (current_step() == 0) {
        LOCK(&wanted);
        if (++by_workers % 1024 == 0) usleep(1);
        UNLOCK(&wanted);
        worked++;
    }
    pthread_sigmask(SIG_BLOCK, NULL, &after);
    for (int number = 1; number < SIGRTMAX; number++)
        EXPECT(sigismember(&before, number) == sigismember(&after, number));
}

static void storm_of_signals(void) {
    enum { WORKERS = 4 };
    Actor *workers[WORKERS];
    handle(count_in_handler);
    for (int i = 0; i < WORKERS; i++) workers[i] = actor_start(work, 0);
    for (int round = 0; round < 150; round++) {
        for (int i = 0; i < WORKERS; i++) interrupt(workers[i]);
        linger_ms(0);
    }
    step_to(1);
    for (int i = 0; i < WORKERS; i++) actor_join(workers[i]);
    EXPECT(handled > 0 && by_handlers == handled && by_workers == worked);
    expect_unused();
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(cancel_a_waiter),
        SCENE(cancel_in_vain),
        SCENE(jump_out_of_a_wait),
        SCENE(handler_locks_the_same_mutex),
        SCENE(handler_locks_another_mutex),
        SCENE(waiter_is_suspended),
        SCENE(handler_signals_its_own_sleeper),
        SCENE(storm_of_signals),
    };
    mutex_make(&wanted, mutex_flags_wanted());
    return PLAY(scenes);
}
