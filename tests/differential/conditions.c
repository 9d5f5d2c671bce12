/* Episodes in which helpers wait on a condition for jobs, and no signal may be lost. */
#include <setjmp.h>
#include <signal.h>

#include "delays.h"
#include "episodes.h"

enum { MOST_WAITERS = 3 };

typedef struct {
    TestLock lock;
    union {
        pthread_cond_t posix;
        cnd_t c11;
    };
    int jobs, waiters; /* guarded by the lock */
    bool timed, signals_outside;
    atomic_bool stopped, may_resume, jumped;
    _Atomic pthread_t last_served;
} Counter;

static _Thread_local Counter *own_counter;

static void open_counter(Counter *counter, Player *player, bool (*filter)(const Sort *),
                         bool may_share) {
    *counter = (Counter){0};
    counter->timed = one_in(&player->random, 3);
    counter->signals_outside = one_in(&player->random, 3);
    lock_make(&counter->lock, choose_sort(&player->random, filter));
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setpshared(&attributes, one_in(&player->random, 6) && may_share);
    if (is_posix_mutex(counter->lock.sort))
        EXPECT(pthread_cond_init(&counter->posix, &attributes) == 0);
    else
        EXPECT(cnd_init(&counter->c11) == thrd_success);
}

static void close_counter(Counter *counter, Player *player) {
    if (is_posix_mutex(counter->lock.sort))
        record(player, pthread_cond_destroy(&counter->posix));
    else
        cnd_destroy(&counter->c11);
    record(player, lock_destroy(&counter->lock));
}

static void sleep_once(Counter *counter) {
    struct timespec soon = time_in_ms(CLOCK_REALTIME, 1);
    if (is_posix_mutex(counter->lock.sort)) {
        pthread_mutex_t *mutex = &counter->lock.mutex;
        int result = counter->timed ? pthread_cond_timedwait(&counter->posix, mutex, &soon)
                                    : pthread_cond_wait(&counter->posix, mutex);
        EXPECT(result == 0 || (counter->timed && result == ETIMEDOUT));
        return;
    }
    int status = counter->timed ? cnd_timedwait(&counter->c11, &counter->lock.c11, &soon)
                                : cnd_wait(&counter->c11, &counter->lock.c11);
    EXPECT(status == thrd_success || (counter->timed && status == thrd_timedout));
}

static void enter_and_release(void *lock) {
    lock_enter(lock, false);
    dawdle();
    lock_release(lock, false);
}

static void *take_job(void *argument) {
    Counter *counter = own_counter = argument;
    lock_take(&counter->lock, false, MANNER_WAIT);
    counter->waiters++;
    lock_leave(&counter->lock, false);
    pthread_cleanup_push(enter_and_release, &counter->lock);
    while (counter->jobs == 0) sleep_once(counter);
    counter->jobs--;
    counter->last_served = pthread_self();
    pthread_cleanup_pop(1);
    return NULL;
}

static void notify(Counter *counter, bool all) {
    if (is_posix_mutex(counter->lock.sort))
        EXPECT((all ? pthread_cond_broadcast : pthread_cond_signal)(&counter->posix) == 0);
    else
        EXPECT((all ? cnd_broadcast : cnd_signal)(&counter->c11) == thrd_success);
}

/* Several jobs go with a broadcast. */
static void add_jobs(Counter *counter, int count) {
    lock_take(&counter->lock, false, MANNER_WAIT);
    counter->jobs += count;
    if (!counter->signals_outside) notify(counter, count > 1);
    dawdle();
    lock_release(&counter->lock, false);
    if (counter->signals_outside) notify(counter, count > 1);
}

/* Returns with the lock held, once that many have let go of it in their waits. */
static void lock_behind_waiters(Counter *counter, int count) {
    for (;; dawdle()) {
        lock_take(&counter->lock, false, MANNER_TRY);
        if (counter->waiters == count) return;
        lock_release(&counter->lock, false);
    }
}

static void await_waiters(Counter *counter, int count) {
    lock_behind_waiters(counter, count);
    lock_release(&counter->lock, false);
}

void serve_waiters(Player *player) {
    Counter counter;
    pthread_t waiters[MOST_WAITERS];
    int count = 1 + (int)random_below(&player->random, MOST_WAITERS);
    int batch = one_in(&player->random, 3) ? count : 1;
    open_counter(&counter, player, is_mutex, true);
    for (int i = 0; i < count; i++) waiters[i] = start_helper(take_job, &counter);
    if (one_in(&player->random, 2)) await_waiters(&counter, count);
    for (int i = 0; i < count; i += batch) add_jobs(&counter, batch);
    for (int i = 0; i < count; i++) join_helper(waiters[i]);
    record(player, counter.jobs);
    close_counter(&counter, player);
}

/* The first waiter either takes the job or, cancelled, passes its signal on. */
void cancel_a_sleeper(Player *player) {
    Counter counter;
    open_counter(&counter, player, is_posix_mutex, true);
    pthread_t first = start_helper(take_job, &counter);
    await_waiters(&counter, 1);
    pthread_t second = start_helper(take_job, &counter);
    bool cancels_first = one_in(&player->random, 2);
    if (one_in(&player->random, 2)) await_waiters(&counter, 2);
    if (cancels_first) pthread_cancel(first);
    add_jobs(&counter, 1);
    if (!cancels_first) pthread_cancel(first);
    bool cancelled = join_helper(first) == PTHREAD_CANCELED;
    EXPECT(cancelled != (counter.last_served == first));
    if (!cancelled) add_jobs(&counter, 1);
    join_helper(second);
    record(player, counter.jobs);
    close_counter(&counter, player);
}

static void stay(void) {
    own_counter->stopped = true;
    await_flag(&own_counter->may_resume);
}

static void *take_job_and_be_stopped(void *counter) {
    on_interruption = stay;
    return take_job(counter);
}

/* The first waiter is kept in a handler until the second has had the one signal. The condition is
 * private: docs/compatibility.md says what a shared one cannot bear. */
void stop_a_sleeper(Player *player) {
    Counter counter;
    open_counter(&counter, player, is_mutex, false);
    counter.timed = false; /* or it could be stopped inside the mutex */
    pthread_t first = start_helper(take_job_and_be_stopped, &counter);
    await_waiters(&counter, 1);
    dawdle();
    pthread_kill(first, SIGUSR2);
    await_flag(&counter.stopped);
    pthread_t second = start_helper(take_job, &counter);
    await_waiters(&counter, 2);
    add_jobs(&counter, 1);
    join_helper(second);
    counter.may_resume = true;
    add_jobs(&counter, 2);
    join_helper(first);
    record(player, counter.jobs);
    close_counter(&counter, player);
}

static _Thread_local sigjmp_buf escape;

static void jump(void) {
    siglongjmp(escape, 1);
}

static __attribute__((noinline)) void scribble_on_stack(void) {
    volatile char junk[8192];
    for (size_t i = 0; i < sizeof junk; i++) junk[i] = 0x5a;
}

/* Whether the mutex is held after the jump depends on where it came, on glibc too. */
static void *sleep_until_interrupted(void *argument) {
    Counter *counter = argument;
    if (sigsetjmp(escape, 1) == 0) {
        on_interruption = jump;
        lock_take(&counter->lock, false, MANNER_WAIT);
        counter->waiters++;
        lock_leave(&counter->lock, false);
        for (;;) sleep_once(counter);
    }
    scribble_on_stack();
    if (counter->lock.mutex.__data.__owner == gettid()) enter_and_release(&counter->lock);
    counter->jumped = true;
    await_flag(&counter->may_resume);
    return NULL;
}

/* The condition is never destroyed: glibc would wait for a waiter that jumped early. Its unlock of
 * any but an ordinary mutex has work to do after it has let go. */
void jump_out_of_a_sleep(Player *player) {
    Counter counter;
    open_counter(&counter, player, is_ordinary, false);
    counter.timed = false;
    pthread_t jumper = start_helper(sleep_until_interrupted, &counter);
    await_waiters(&counter, 1);
    dawdle();
    pthread_kill(jumper, SIGUSR2);
    await_flag(&counter.jumped);
    pthread_t waiter = start_helper(take_job, &counter);
    await_waiters(&counter, 2);
    add_jobs(&counter, 2);
    join_helper(waiter);
    counter.may_resume = true;
    join_helper(jumper);
    record(player, counter.jobs);
}
