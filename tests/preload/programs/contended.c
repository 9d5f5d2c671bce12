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
        SCENE(one_wait),    SCENE(failures), SCENE(crowd),       SCENE(idle_server),
        SCENE(busy_server), SCENE(forks),    SCENE(short_lived), SCENE(past_the_cap),
    };
    const char *given = getenv("MUTEX");
    mutex_make(&mutex, given ? (int)strtol(given, NULL, 0) : 0);
    return PLAY(scenes);
}
