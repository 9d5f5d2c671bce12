/* pthread_once, semaphores and barriers: programs that work on glibc, and programs that hang. */
#include <semaphore.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <threads.h>

#include "provoke.h"

enum { THREADS = 4, ROUNDS = 2000 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT, onces[ROUNDS];
static pthread_barrier_t barrier;
static sem_t tokens;
static sigjmp_buf back;
static atomic_int runs, serials;

static void count_run(void) {
    runs++;
}

static void call_in_step(long unused) {
    (void)unused;
    for (int round = 0; round < ROUNDS; round++) {
        int result = pthread_barrier_wait(&barrier);
        serials += result != 0;
        errno = EDOM;
        EXPECT(pthread_once(&onces[round], count_run) == 0 && errno == EDOM && runs > round);
    }
}

static void races_have_one_winner(void) {
    static once_flag flag = ONCE_FLAG_INIT;
    pthread_barrier_init(&barrier, NULL, THREADS);
    actors_run(call_in_step, THREADS);
    for (int i = 0; i < 2; i++) call_once(&flag, count_run);
    EXPECT(runs == ROUNDS + 1 && serials == ROUNDS);
}

static void sleep_for_ever(void) {
    step_to(1);
    for (;;) pause();
}

static void call_once_with(long routine) {
    EXPECT(pthread_once(&once, (void (*)(void))routine) == 0);
}

static void cancelled_routine_passes_to_a_waiter(void) {
    Actor *owner = actor_start(call_once_with, (long)sleep_for_ever);
    await_step(1);
    Actor *waiter = actor_start(call_once_with, (long)count_run);
    await_asleep(waiter);
    pthread_cancel(actor_handle(owner));
    EXPECT(actor_join(owner) == PTHREAD_CANCELED);
    actor_join(waiter);
    EXPECT(runs == 1);
}

static void jump_back(void) {
    siglongjmp(back, 1);
}

static void jump_leaves_a_routine(void) {
    if (!sigsetjmp(back, 1)) pthread_once(&once, jump_back);
    call_once_with((long)count_run);
    EXPECT(runs == 1);
}

static void fork_and_call(void) {
    pid_t child = fork();
    if (child == 0) _exit(pthread_once(&once, count_run) != 0 || runs != 1);
    await_success(child);
}

static void child_runs_an_unfinished_routine_again(void) {
    actor_start(call_once_with, (long)sleep_for_ever);
    await_step(1);
    fork_and_call();
}

static void routine_forks_and_calls_itself(void) {
    call_once_with((long)fork_and_call);
}

static void semaphore_results(void) {
    struct timespec soon = time_in_ms(CLOCK_REALTIME, 2), bad = {.tv_nsec = -1};
    sem_init(&tokens, 0, 0);
    EXPECT(sem_trywait(&tokens) == -1 && errno == EAGAIN);
    EXPECT(sem_timedwait(&tokens, &soon) == -1 && errno == ETIMEDOUT);
    EXPECT(sem_timedwait(&tokens, &bad) == -1 && errno == EINVAL);
    EXPECT(sem_clockwait(&tokens, CLOCK_BOOTTIME, &soon) == -1 && errno == EINVAL);
    soon = time_in_ms(CLOCK_MONOTONIC, 2);
    EXPECT(sem_clockwait(&tokens, CLOCK_MONOTONIC, &soon) == -1 && errno == ETIMEDOUT);
    errno = EDOM;
    EXPECT(sem_post(&tokens) == 0 && sem_wait(&tokens) == 0 && errno == EDOM);
}

static void on_signal(int number) {
    if (number == SIGUSR2) sem_post(&tokens);
    if (number == SIGALRM) jump_back();
}

static void signal_main_when_asleep(long main_thread) {
    static const int numbers[] = {SIGUSR1, SIGUSR2, SIGALRM};
    for (int i = 0; i < 3; i++) {
        await_step(i + 1);
        await_main_asleep();
        pthread_kill((pthread_t)main_thread, numbers[i]);
    }
}

static void signals_end_a_semaphore_wait(void) {
    sem_init(&tokens, 0, 0);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, NULL);
    sigaction(SIGUSR2, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_RESTART}, NULL);
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_signal}, NULL);
    Actor *signaller = actor_start(signal_main_when_asleep, (long)pthread_self());
    step_to(1);
    EXPECT(sem_wait(&tokens) == -1 && errno == EINTR);
    step_to(2);
    errno = EDOM;
    EXPECT(sem_wait(&tokens) == 0 && errno == EDOM);
    if (!sigsetjmp(back, 1)) {
        step_to(3);
        EXPECT(sem_wait(&tokens) > 0);
    }
    pass_through((long)&mutex);
    actor_join(signaller);
}

static void take_token(long is_cancelled) {
    if (is_cancelled) pthread_cancel(pthread_self());
    sem_wait(&tokens);
}

static void semaphore_wait_is_a_cancellation_point(void) {
    sem_init(&tokens, 0, 0);
    Actor *sleeper = actor_start(take_token, false);
    await_asleep(sleeper);
    pthread_cancel(actor_handle(sleeper));
    EXPECT(actor_join(sleeper) == PTHREAD_CANCELED);
    sem_post(&tokens);
    EXPECT(actor_join(actor_start(take_token, true)) == PTHREAD_CANCELED);
    EXPECT(sem_trywait(&tokens) == 0);
}

static void arrive_with_a_cancellation_pending(long unused) {
    (void)unused;
    static pthread_mutex_t own = PTHREAD_MUTEX_INITIALIZER;
    LOCK(&own);
    UNLOCK(&own);
    pthread_cancel(pthread_self());
    pthread_barrier_wait(&barrier);
    pthread_testcancel();
}

static void barrier_is_no_cancellation_point(void) {
    pthread_barrier_init(&barrier, NULL, 2);
    Actor *other = actor_start(arrive_with_a_cancellation_pending, 0);
    pthread_barrier_wait(&barrier);
    EXPECT(actor_join(other) == PTHREAD_CANCELED);
}

/* Every thread of this process waits, and another process ends that. */
static void wait_for_another_process(bool at_barrier) {
    struct {
        sem_t tokens;
        pthread_barrier_t barrier;
    } *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pthread_barrierattr_t attributes;
    pthread_barrierattr_init(&attributes);
    pthread_barrierattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_barrier_init(&shared->barrier, &attributes, 2);
    sem_init(&shared->tokens, 1, 0);
    pid_t child = fork();
    if (child == 0) {
        await_in_trace("\"stall\"");
        linger_ms(200);
        _exit(at_barrier ? pthread_barrier_wait(&shared->barrier) > 0 : sem_post(&shared->tokens));
    }
    LOCK(&mutex);
    Actor *waiter = actor_start(pass_through, (long)&mutex);
    EXPECT(at_barrier ? pthread_barrier_wait(&shared->barrier) <= 0 : !sem_wait(&shared->tokens));
    UNLOCK(&mutex);
    actor_join(waiter);
    await_success(child);
}

static void semaphore_is_posted_from_outside(void) {
    wait_for_another_process(false);
}

static void barrier_fills_from_outside(void) {
    wait_for_another_process(true);
}

/* The rest hang on glibc. */

static void lock_when_main_sleeps(void) {
    step_to(1);
    await_main_asleep();
    pass_through((long)&mutex);
}

static void routine_closes_the_cycle(void) {
    LOCK(&mutex);
    Actor *owner = actor_start(call_once_with, (long)lock_when_main_sleeps);
    await_step(1);
    call_once_with((long)count_run);
    UNLOCK(&mutex);
    actor_join(owner);
    EXPECT(runs == 0);
}

static void lock_at_once(void) {
    step_to(1);
    pass_through((long)&mutex);
}

static void caller_closes_the_cycle(void) {
    LOCK(&mutex);
    Actor *owner = actor_start(call_once_with, (long)lock_at_once);
    await_step(1);
    await_asleep(owner);
    call_once_with((long)count_run);
    UNLOCK(&mutex);
    actor_join(owner);
}

static _Thread_local bool holds_mutex;

static void lock_unless_held(void) {
    if (!holds_mutex) pass_through((long)&mutex);
    runs++;
}

static void race_for_routines(long holds) {
    holds_mutex = holds;
    for (int round = 0; round < ROUNDS; round++) {
        if (holds) LOCK(&mutex);
        pthread_barrier_wait(&barrier);
        pthread_once(&onces[round], lock_unless_held);
        if (holds) UNLOCK(&mutex);
        pthread_barrier_wait(&barrier);
    }
}

static void cycles_race(void) {
    pthread_barrier_init(&barrier, NULL, 2);
    actors_run(race_for_routines, 2);
    EXPECT(runs == ROUNDS);
}

static void routine_calls_itself(void) {
    call_once_with((long)routine_calls_itself);
}

static void lock_then_arrive(long at_barrier) {
    pass_through((long)&mutex);
    EXPECT(at_barrier ? pthread_barrier_wait(&barrier) <= 0 : sem_post(&tokens) == 0);
}

static void wait_holding(bool at_barrier) {
    sem_init(&tokens, 0, 0);
    pthread_barrier_init(&barrier, NULL, 2);
    LOCK(&mutex);
    Actor *other = actor_start(lock_then_arrive, at_barrier);
    EXPECT(at_barrier ? pthread_barrier_wait(&barrier) <= 0 : sem_wait(&tokens) == 0);
    UNLOCK(&mutex);
    actor_join(other);
}

static void owner_sleeps_on_a_semaphore(void) {
    wait_holding(false);
}

static void owner_waits_at_a_barrier(void) {
    wait_holding(true);
}

static void post_while_borrowing(long unused) {
    (void)unused;
    LOCK(&mutex);
    sem_post(&tokens);
    linger_ms(50);
    EXPECT(runs == 0);
    while (sem_trywait(&tokens) != 0) sched_yield(); /* the lender has given it back */
    sem_post(&tokens);
    UNLOCK(&mutex);
}

static void posted_lender_stays_blocked(void) {
    sem_init(&tokens, 0, 0);
    LOCK(&mutex);
    Actor *borrower = actor_start(post_while_borrowing, 0);
    EXPECT(sem_wait(&tokens) == 0);
    runs++;
    UNLOCK(&mutex);
    actor_join(borrower);
    EXPECT(sem_trywait(&tokens) == -1);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(races_have_one_winner),
        SCENE(cancelled_routine_passes_to_a_waiter),
        SCENE(jump_leaves_a_routine),
        SCENE(child_runs_an_unfinished_routine_again),
        SCENE(routine_forks_and_calls_itself),
        SCENE(semaphore_results),
        SCENE(signals_end_a_semaphore_wait),
        SCENE(semaphore_wait_is_a_cancellation_point),
        SCENE(barrier_is_no_cancellation_point),
        SCENE(semaphore_is_posted_from_outside),
        SCENE(barrier_fills_from_outside),
        SCENE(routine_closes_the_cycle),
        SCENE(caller_closes_the_cycle),
        SCENE(cycles_race),
        SCENE(routine_calls_itself),
        SCENE(owner_sleeps_on_a_semaphore),
        SCENE(owner_waits_at_a_barrier),
        SCENE(posted_lender_stays_blocked),
    };
    return PLAY(scenes);
}
