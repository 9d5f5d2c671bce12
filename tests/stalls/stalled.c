/* Waits that last until they are reported, or for ever. */
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/prctl.h>

#include "provoke.h"

enum { NOBODY = 65534, MANY = 100 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
static int ends[2];

static void lock_once_main_sleeps(long unused) {
    (void)unused;
    await_main_asleep();
    pass_through((long)&mutex);
}

static void hold_for_a_waiter(void) {
    EXPECT(pipe(ends) == 0);
    LOCK(&mutex);
    actor_start(lock_once_main_sleeps, 0);
}

static void read_for_ever(void) {
    EXPECT(read(ends[0], &(char){0}, 1) < 0);
}

static void owner_reads(void) {
    hold_for_a_waiter();
    read_for_ever();
}

static void owner_is_idle(void) {
    hold_for_a_waiter();
    poll(&(struct pollfd){ends[0], POLLIN, 0}, 1, -1);
}

static void owner_sleeps_in_poll(void) {
    hold_for_a_waiter();
    poll(NULL, 0, 3600000);
}

/* The first finding opens the trace, while that is still allowed. */
static void owner_is_idle_as_nobody(void) {
    PROVOKE_FINDING();
    skip_unless(geteuid() != 0 || setuid(NOBODY) == 0, "another user");
    prctl(PR_SET_DUMPABLE, 0);
    owner_is_idle();
}

static void owner_spins(void) {
    LOCK(&mutex);
    actor_start(pass_through, (long)&mutex);
    for (;;) continue;
}

static void *read_in_silence(void *unused) {
    read_for_ever();
    return unused;
}

static void owner_joins_a_stranger(void) {
    pthread_t stranger;
    hold_for_a_waiter();
    pthread_create(&stranger, NULL, read_in_silence, NULL);
    pthread_join(stranger, NULL);
}

static void wait_behind_main(long unused) {
    (void)unused;
    await_main_asleep();
    pthread_once(&once, abort);
}

static void routine_reads(void) {
    EXPECT(pipe(ends) == 0);
    actor_start(wait_behind_main, 0);
    pthread_once(&once, read_for_ever);
}

static void write_lock(long unused) {
    (void)unused;
    pthread_rwlock_wrlock(&rwlock);
}

static void reader_reads(void) {
    EXPECT(pipe(ends) == 0);
    pthread_rwlock_rdlock(&rwlock);
    actor_start(write_lock, 0);
    read_for_ever();
}

static void lock_patiently(long unused) {
    (void)unused;
    struct timespec later = time_in_ms(CLOCK_REALTIME, 3600000);
    pthread_mutex_timedlock(&mutex, &later);
}

static void timed_waiter(void) {
    EXPECT(pipe(ends) == 0);
    LOCK(&mutex);
    actor_start(lock_patiently, 0);
    read_for_ever();
}

static void sleep_on_condition(long unused) {
    (void)unused;
    LOCK(&other);
    for (;;) pthread_cond_wait(&cond, &other);
}

static void condition_is_destroyed(void) {
    await_asleep(actor_start(sleep_on_condition, 0));
    pthread_cond_destroy(&cond);
}

static void exit_after(long text) {
    await_in_trace((const char *)text);
    _exit(0);
}

static void cause_appears_later(void) {
    actor_start(exit_after, (long)"\"reason\":\"condition\"");
    LOCK(&mutex);
    actor_start(pass_through, (long)&mutex);
    await_in_trace("\"stall\"");
    sleep_on_condition(0);
}

static void relock_of_a_semaphore(void) {
    start_bystander();
    LOCK(&mutex);
    actor_join(actor_start((void (*)(long))(void (*)(void))pthread_mutex_unlock, (long)&mutex));
    LOCK(&mutex);
    LOCK(&mutex);
}

static void wake_main_after(long text) {
    await_in_trace((const char *)text);
    EXPECT(write(ends[1], "", 1) == 1);
}

/* The owner is in the same call each time, so every wait is the same stall. */
static void hold_until(const char *text) {
    Actor *waker = actor_start(wake_main_after, (long)text);
    LOCK(&mutex);
    Actor *waiter = actor_start(lock_once_main_sleeps, 0);
    EXPECT(read(ends[0], &(char){0}, 1) == 1);
    UNLOCK(&mutex);
    actor_join(waiter);
    actor_join(waker);
}

static void hold_until_each(const char *const *texts) {
    EXPECT(pipe(ends) == 0);
    for (const char *const *volatile text = texts; *text; text++) hold_until(*text);
}

static void ends_once(void) {
    hold_until_each((const char *[]){"\"stall\"", NULL});
}

static void goes_on_and_ends(void) {
    hold_until_each((const char *[]){"\"goes_on\"", NULL});
}

static void ends_twice(void) {
    hold_until_each((const char *[]){"\"stall\"", "\"ended\":false", NULL});
}

static void waiter_is_cancelled_in(long unused) {
    (void)unused;
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL); /* NOLINT(cert-pos47-c) */
    LOCK(&mutex);
}

static void waiter_is_cancelled(void) {
    LOCK(&mutex);
    Actor *waiter = actor_start(waiter_is_cancelled_in, 0);
    await_in_trace("\"stall\"");
    pthread_cancel(actor_handle(waiter));
    actor_join(waiter);
    UNLOCK(&mutex);
}

static atomic_bool gives_way;

static void back_off(long way) {
    pthread_mutex_t *first = way ? &mutex : &other, *second = way ? &other : &mutex;
    LOCK(first);
    rendezvous(2);
    while (!(way && gives_way) && pthread_mutex_trylock(second) != 0) usleep(100);
    if (!way) UNLOCK(second);
    UNLOCK(first);
}

static void livelock_ends(void) {
    Actor *actors[] = {actor_start(back_off, 0), actor_start(back_off, 1)};
    await_in_trace("\"livelock\"");
    gives_way = true;
    for (int i = 0; i < 2; i++) actor_join(actors[i]);
}

static void holds_many(void) {
    static pthread_mutex_t many[MANY];
    LOCK(&other);
    LOCK(&mutex);
    for (int i = 0; i < MANY; i++) LOCK(&many[i]);
    UNLOCK(&other);
    for (int i = 0; i < MANY; i++) UNLOCK(&many[i]);
    provoke_loan_holding(&mutex);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(owner_reads),
        SCENE(owner_is_idle),
        SCENE(owner_sleeps_in_poll),
        SCENE(owner_is_idle_as_nobody),
        SCENE(owner_spins),
        SCENE(owner_joins_a_stranger),
        SCENE(routine_reads),
        SCENE(reader_reads),
        SCENE(timed_waiter),
        SCENE(condition_is_destroyed),
        SCENE(cause_appears_later),
        SCENE(relock_of_a_semaphore),
        SCENE(ends_once),
        SCENE(goes_on_and_ends),
        SCENE(ends_twice),
        SCENE(waiter_is_cancelled),
        SCENE(livelock_ends),
        SCENE(holds_many),
    };
    return PLAY(scenes);
}
