/* Waits and holds whose number is forced, and whose length has a known least value. */
#include <sys/wait.h>

#include "stage.h"

enum { ROUNDS = 50000, THREADS = 4, HOLD_MS = 30 };

static pthread_mutex_t mutex;

static void take_once(long unused) {
    (void)unused;
    LOCK(&mutex);
    UNLOCK(&mutex);
}

static void give_up(long unused) {
    (void)unused;
    struct timespec soon = time_in_ms(CLOCK_REALTIME, 5);
    EXPECT(pthread_mutex_trylock(&mutex) == EBUSY);
    EXPECT(pthread_mutex_timedlock(&mutex, &soon) == ETIMEDOUT);
}

static void one_wait(void) {
    LOCK(&mutex);
    Actor *waiter = actor_start(take_once, 0);
    await_asleep(waiter);
    linger_ms(HOLD_MS);
    UNLOCK(&mutex);
    actor_join(waiter);
}

static void failures(void) {
    LOCK(&mutex);
    actors_run(give_up, 1);
    UNLOCK(&mutex);
}

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spin_lock;

static void write_once(long timed) {
    struct timespec later = time_in_ms(CLOCK_REALTIME, 60000);
    EXPECT(pthread_rwlock_trywrlock(&rwlock) == EBUSY);
    EXPECT((timed ? pthread_rwlock_timedwrlock(&rwlock, &later) : pthread_rwlock_wrlock(&rwlock)) ==
           0);
    EXPECT(pthread_rwlock_unlock(&rwlock) == 0);
}

static void read_against(bool timed) {
    EXPECT(pthread_rwlock_rdlock(&rwlock) == 0);
    Actor *waiter = actor_start(write_once, timed);
    await_asleep(waiter);
    linger_ms(HOLD_MS);
    EXPECT(pthread_rwlock_unlock(&rwlock) == 0);
    actor_join(waiter);
}

static void writer_waits(void) {
    read_against(false);
}

static void timed_writer_waits(void) {
    read_against(true);
}

static void spin_once(long unused) {
    (void)unused;
    EXPECT(pthread_spin_trylock(&spin_lock) == EBUSY);
    step_to(1);
    EXPECT(pthread_spin_lock(&spin_lock) == 0);
    EXPECT(pthread_spin_unlock(&spin_lock) == 0);
}

static long cpu_ms(const Actor *actor) {
    clockid_t clock;
    EXPECT(pthread_getcpuclockid(actor_handle(actor), &clock) == 0);
    struct timespec time = time_in_ms(clock, 0);
    return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

/* A spinner never sleeps, but the time that it burns shows that it has arrived. */
static void spinner_waits(void) {
    EXPECT(pthread_spin_init(&spin_lock, PTHREAD_PROCESS_PRIVATE) == 0);
    EXPECT(pthread_spin_lock(&spin_lock) == 0);
    Actor *waiter = actor_start(spin_once, 0);
    await_step(1);
    for (long from = cpu_ms(waiter); cpu_ms(waiter) < from + 2L * HOLD_MS;) linger_ms(1);
    EXPECT(pthread_spin_unlock(&spin_lock) == 0);
    actor_join(waiter);
}

static long spun;

static void spin_often(long thread) {
    for (int i = 0; i < ROUNDS / 10; i++) {
        if (thread || pthread_spin_trylock(&spin_lock) != 0)
            EXPECT(pthread_spin_lock(&spin_lock) == 0);
        EXPECT(pthread_spin_trylock(&spin_lock) == EBUSY);
        spun++;
        EXPECT(pthread_spin_unlock(&spin_lock) == 0);
    }
}

static void spinners(void) {
    EXPECT(pthread_spin_init(&spin_lock, PTHREAD_PROCESS_PRIVATE) == 0);
    actors_run(spin_often, 2);
    EXPECT(spun == ROUNDS / 5);
    EXPECT(pthread_spin_destroy(&spin_lock) == 0);
}

static void read_often(long unused) {
    (void)unused;
    for (int i = 0; i < ROUNDS; i++)
        EXPECT(pthread_rwlock_rdlock(&rwlock) == 0 && pthread_rwlock_unlock(&rwlock) == 0);
}

static void readers(void) {
    actors_run(read_often, THREADS);
}

static void take_often(long unused) {
    for (int i = 0; i < ROUNDS; i++) take_once(unused);
}

static void crowd(void) {
    actors_run(take_often, THREADS);
}

/* Only the sleeper can write these figures. */
static void idle_server(void) {
    static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    for (int i = 0; i < 9; i++) take_once(0);
    LOCK(&mutex);
    for (;;) pthread_cond_wait(&never, &mutex);
}

static void busy_server(void) {
    for (;;) take_once(0);
}

static void forks(void) {
    for (int i = 0; i < 5; i++) take_once(0);
    pid_t child = fork();
    if (child == 0) {
        take_once(0);
        exit(0);
    }
    EXPECT(waitpid(child, NULL, 0) == child);
}

static void short_lived(void) {
    for (int i = 0; i < ROUNDS; i++) {
        mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
        take_once(0);
    }
}

static void past_the_cap(void) {
    enum { MUTEXES = 200000 };
    static pthread_mutex_t mutexes[MUTEXES];
    for (int i = 0; i < MUTEXES; i++) {
        LOCK(&mutexes[i]);
        UNLOCK(&mutexes[i]);
    }
    one_wait();
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(one_wait),           SCENE(failures),      SCENE(crowd),
        SCENE(idle_server),        SCENE(busy_server),   SCENE(forks),
        SCENE(short_lived),        SCENE(past_the_cap),  SCENE(writer_waits),
        SCENE(timed_writer_waits), SCENE(spinner_waits), SCENE(readers),
        SCENE(spinners),
    };
    const char *given = getenv("MUTEX");
    mutex_make(&mutex, given ? (int)strtol(given, NULL, 0) : 0);
    return PLAY(scenes);
}
