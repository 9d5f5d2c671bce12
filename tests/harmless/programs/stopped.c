/* A condition's first waiter is kept in a signal handler, as collectors and profilers do. One
 * signal must then wake a waiter that can run. MUTEX gives flags for mutex_make. */
#include <signal.h>
#include <stdatomic.h>

#include "provoke.h"
#include "stepper.h"

enum { MOST_STOPPED = 3, STRIDE = 7 };

static pthread_mutex_t guard, unrelated = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t has_job = PTHREAD_COND_INITIALIZER;
static int jobs;
static atomic_int stopped;
static atomic_bool may_resume;

typedef struct {
    int stopped;
    long asleep_ms; /* before the signal comes */
    bool timed, handler_locks, signals_outside, broadcasts;
} Variant;

static Variant variant;

static void stay(void) {
    if (variant.handler_locks) pass_through((long)&unrelated);
    stopped++;
    while (!may_resume) linger_ms(0);
    stopped--;
}

static void on_signal(int number) {
    (void)number;
    stay();
}

static bool has_unlocked(void) {
    return __atomic_load_n(&guard.__data.__lock, __ATOMIC_RELAXED) == 0;
}

/* With `skip` not negative, it stops that many instructions after the wait has unlocked. */
static void take_job(long skip) {
    struct timespec distant = time_in_ms(CLOCK_REALTIME, 3600000);
    LOCK(&guard);
    if (skip >= 0) stepper_start((Interruption){has_unlocked, skip, stay});
    while (jobs == 0)
        EXPECT((variant.timed ? pthread_cond_timedwait(&has_job, &guard, &distant)
                              : pthread_cond_wait(&has_job, &guard)) == 0);
    jobs--;
    UNLOCK(&guard);
}

static void add_jobs(int count, bool broadcasts) {
    LOCK(&guard);
    jobs += count;
    if (variant.signals_outside) UNLOCK(&guard);
    EXPECT((broadcasts ? pthread_cond_broadcast : pthread_cond_signal)(&has_job) == 0);
    if (!variant.signals_outside) UNLOCK(&guard);
}

static void serve_past(Actor **firsts, int count) {
    while (stopped < count) linger_ms(0);
    Actor *last = actor_start(take_job, -1);
    await_asleep(last);
    linger_ms(variant.asleep_ms);
    add_jobs(1, variant.broadcasts);
    actor_join(last);
    may_resume = true;
    while (stopped > 0) linger_ms(0);
    add_jobs(count, true);
    for (int i = 0; i < count; i++) actor_join(firsts[i]);
    may_resume = false;
}

static void play(Variant chosen) {
    Actor *firsts[MOST_STOPPED];
    variant = chosen;
    EXPECT(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, NULL) == 0);
    for (int i = 0; i < variant.stopped; i++) {
        firsts[i] = actor_start(take_job, -1);
        await_asleep(firsts[i]);
        EXPECT(pthread_kill(actor_handle(firsts[i]), SIGUSR1) == 0);
    }
    serve_past(firsts, variant.stopped);
}

static void one_is_stopped(void) {
    play((Variant){.stopped = 1});
}

static void several_are_stopped(void) {
    play((Variant){.stopped = MOST_STOPPED});
}

static void waits_are_timed(void) {
    play((Variant){.stopped = 1, .timed = true});
}

static void waits_are_old(void) {
    play((Variant){.stopped = 1, .asleep_ms = 300});
}

static void handler_locks(void) {
    play((Variant){.stopped = 1, .handler_locks = true});
}

static void signal_comes_after_the_unlock(void) {
    play((Variant){.stopped = 1, .signals_outside = true});
}

static void broadcast_comes(void) {
    play((Variant){.stopped = 1, .broadcasts = true});
}

static void stopped_on_the_way_to_sleep(void) {
    for (long skip = 0; !stepper_reached_sleep(); skip += STRIDE + skip / 8) {
        Actor *first = actor_start(take_job, skip);
        serve_past(&first, 1);
    }
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(one_is_stopped),  SCENE(several_are_stopped),
        SCENE(waits_are_timed), SCENE(waits_are_old),
        SCENE(handler_locks),   SCENE(signal_comes_after_the_unlock),
        SCENE(broadcast_comes), SCENE(stopped_on_the_way_to_sleep),
    };
    mutex_make(&guard, mutex_flags_wanted());
    return PLAY(scenes);
}
