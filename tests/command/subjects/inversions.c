/* Programs with an inversion that a plain run does not fall into. The argument names one. */
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define APART __attribute__((noinline))

enum { PATIENCE_MS = 50, SEATS = 5, ACCOUNTS = 12 };

static pthread_mutex_t a, b, c, d, *heap;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t left, right;
static sem_t done;
static _Atomic long turn;
static _Thread_local volatile int calls; /* keeps calls from becoming jumps, or being merged */

static APART void lock(pthread_mutex_t *mutex) {
    pthread_mutex_lock(mutex);
    calls++;
}

static APART void nest(pthread_mutex_t *outer, pthread_mutex_t *inner) {
    lock(outer);
    lock(inner);
    pthread_mutex_unlock(inner);
    pthread_mutex_unlock(outer);
    calls++;
}

static APART void start_up(void) {
    nest(&b, &a);
    calls += 1;
}

static APART void serve(void) {
    nest(&b, &a);
    calls += 2;
}

static long now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* The threads come in turn, unless the one before is held up. */
static void await_turn(long thread) {
    for (long until = now_ms() + PATIENCE_MS; turn < thread && now_ms() < until;) usleep(1000);
}

static void once(long thread) {
    await_turn(thread);
    if (thread == 0)
        nest(&a, &b);
    else
        serve();
    calls++;
}

/* The second thread needs `a` on its way, so the first must not pause too soon. */
static void in_the_way(long thread) {
    if (thread == 1) {
        await_turn(thread);
        lock(&a);
        pthread_mutex_unlock(&a);
    }
    once(thread);
}

static void handed_over(long thread) {
    if (thread == 1) sem_wait(&done);
    nest(thread ? &d : &c, thread ? &c : &d);
    sem_post(&done);
}

static void one_of_two(long thread) {
    handed_over(thread);
    once(thread);
}

static void after_start_up(long thread) {
    if (thread == 1 && sem_wait(&done) == 0) serve();
    if (thread == 0) nest(&a, &b);
    sem_post(&done);
}

/* One thread, at one depth of its stack, nests the pair from two places. */
static void two_places(long thread) {
    if (thread == 1) {
        start_up();
        serve();
    }
    if (thread == 1) sem_post(&done);
    if (thread == 0 && sem_wait(&done) == 0) nest(&a, &b);
}

static void ring(long thread) {
    await_turn(thread);
    nest(&heap[thread], &heap[(thread + 1) % SEATS]);
}

static void bank(long thread) {
    unsigned seed = (unsigned)thread;
    await_turn(thread);
    for (int i = 0; i < 2000; i++) {
        int from = rand_r(&seed) % ACCOUNTS;
        nest(&heap[from], &heap[(from + 1 + rand_r(&seed) % (ACCOUNTS - 1)) % ACCOUNTS]);
    }
}

static void rwlock(long thread) {
    await_turn(thread);
    if (thread == 0) {
        pthread_rwlock_rdlock(&table);
        lock(&a);
    } else {
        lock(&a);
        pthread_rwlock_wrlock(&table);
    }
    pthread_mutex_unlock(&a);
    pthread_rwlock_unlock(&table);
}

static void spin(long thread) {
    await_turn(thread);
    pthread_spin_lock(thread ? &left : &right);
    pthread_spin_lock(thread ? &right : &left);
    pthread_spin_unlock(&left);
    pthread_spin_unlock(&right);
}

static void (*body)(long);

static void *run(void *thread) {
    body((long)thread);
    turn++;
    return NULL;
}

static void run_threads(void (*chosen)(long), long count) {
    pthread_t threads[SEATS];
    body = chosen;
    for (long i = 0; i < count; i++) pthread_create(&threads[i], NULL, run, (void *)i);
    for (long i = 0; i < count; i++) pthread_join(threads[i], NULL);
}

/* Each use of the macro is a place. */
#define FOUR(call) call, call, call, call

static APART void busy_start_up(void) {
    FOUR(FOUR(FOUR(start_up())));
    calls++;
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*before)(void), (*body)(long);
        long threads;
    } programs[] = {{"once", NULL, once, 2},
                    {"start_up", start_up, after_start_up, 2},
                    {"busy_start_up", busy_start_up, after_start_up, 2},
                    {"in_the_way", NULL, in_the_way, 2},
                    {"handed_over", NULL, handed_over, 2},
                    {"one_of_two", NULL, one_of_two, 2},
                    {"two_places", NULL, two_places, 2},
                    {"ring", NULL, ring, SEATS},
                    {"bank", NULL, bank, 2},
                    {"rwlock", NULL, rwlock, 2},
                    {"spin", NULL, spin, 2}};
    heap = calloc(ACCOUNTS, sizeof(pthread_mutex_t));
    sem_init(&done, 0, 0);
    pthread_spin_init(&left, PTHREAD_PROCESS_PRIVATE);
    pthread_spin_init(&right, PTHREAD_PROCESS_PRIVATE);
    for (size_t i = 0; argc > 1 && i < sizeof programs / sizeof *programs; i++) {
        if (strcmp(argv[1], programs[i].name) != 0) continue;
        if (programs[i].before) programs[i].before();
        run_threads(programs[i].body, programs[i].threads);
        return 0;
    }
    return 2;
}
