/* Hangs whose stacks show what the mistake was. The argument names one. */
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define APART static __attribute__((noinline))

static pthread_mutex_t table = PTHREAD_MUTEX_INITIALIZER, queue = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t settings = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_once_t configured = PTHREAD_ONCE_INIT;
static sem_t tokens;
static atomic_int entries, started, missing = -1;
static int ends[2];

static void start(void *(*body)(void *)) {
    pthread_t thread;
    pthread_create(&thread, NULL, body, NULL);
}

APART void look_up(int key) {
    pthread_mutex_lock(&table); /* LOOK_UP LOCKS */
    if (key < 0) return;
    entries++;
    pthread_mutex_unlock(&table);
}

APART void *insert(void *unused) {
    pthread_mutex_lock(&table);
    entries++;
    pthread_mutex_unlock(&table);
    return unused;
}

APART void receive(void) {
    if (read(ends[0], &(char){0}, 1) < 0) perror("read"); /* RECEIVES */
}

APART void missed_then_relocked(void) {
    look_up(missing);
    insert(NULL);
}

APART void missed_and_called_again(void) {
    look_up(missing);
    look_up(1);
}

APART void missed_and_went_on(void) {
    look_up(missing);
    start(insert);
    receive();
}

APART void parks_a_thread(void) {
    look_up(missing);
    start(insert);
    receive();
    pthread_mutex_unlock(&table);
}

/* Holds the table while it does that, and another thread waits. */
APART void occupy(void (*task)(void)) {
    pthread_mutex_lock(&table);
    start(insert);
    task();
    pthread_mutex_unlock(&table);
}

APART void spin(void) {
    while (missing) continue;
}

APART void doze(void) {
    while (missing) usleep(2000); /* DOZES */
}

APART void serve(void) {
    if (poll(&(struct pollfd){ends[0], POLLIN, 0}, 1, -1) < 0) perror("poll");
}

static void *keep_stdout(void *unused) {
    flockfile(stdout);
    started = true;
    receive();
    return unused;
}

APART void print(void) {
    start(keep_stdout);
    while (!started) continue;
    if (puts("hello") < 0) perror("puts");
}

APART void take_token(void) {
    if (sem_wait(&tokens) != 0) perror("sem_wait");
}

APART void call_back(void) {
    insert(NULL);
}

APART void await_change(void) {
    if (!pthread_cond_timedwait(&changed, &table, &(struct timespec){0})) entries++;
}

APART void retaken_by_a_wait(void) {
    pthread_mutex_lock(&table);
    await_change();
    start(insert);
    receive();
    pthread_mutex_unlock(&table);
}

static void on_signal(int number) {
    look_up(number);
    entries++;
}

APART void interrupt(void) {
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, NULL);
    if (raise(SIGUSR1) != 0) perror("raise");
}

static void *write_settings(void *unused) {
    pthread_rwlock_wrlock(&settings);
    return unused;
}

APART void read_twice(void) {
    pthread_rwlock_rdlock(&settings);
    start(write_settings);
    while (pthread_rwlock_tryrdlock(&settings) == 0) pthread_rwlock_unlock(&settings);
    if (pthread_rwlock_rdlock(&settings) == 0) entries++;
}

static void *await_job(void *unused) {
    pthread_mutex_lock(&queue);
    started = true;
    while (missing) pthread_cond_wait(&changed, &queue); /* SLEEPS */
    return unused;
}

APART void tear_down(void) {
    start(await_job);
    while (!started) continue;
    pthread_mutex_lock(&queue);
    pthread_mutex_unlock(&queue);
    if (pthread_cond_destroy(&changed) == 0) entries++; /* DESTROYS */
}

static void configure(void) {
    started = true;
    insert(NULL);
}

static void *configure_once(void *unused) {
    pthread_once(&configured, configure); /* CONFIGURES */
    return unused;
}

APART void use_configuration(void) {
    start(configure_once);
    while (!started) continue;
    configure_once(NULL);
}

int main(int argc, char **argv) {
    /* clang-format off */
#define ALONE(function) {#function, function, false}
#define HOLDING(function) {#function, function, true}
    /* clang-format on */
    static const struct {
        const char *name;
        void (*run)(void);
        bool holding;
    } all[] = {ALONE(missed_then_relocked),
               ALONE(missed_and_called_again),
               ALONE(missed_and_went_on),
               ALONE(parks_a_thread),
               ALONE(retaken_by_a_wait),
               ALONE(read_twice),
               ALONE(tear_down),
               HOLDING(receive),
               HOLDING(spin),
               HOLDING(doze),
               HOLDING(serve),
               HOLDING(print),
               HOLDING(take_token),
               HOLDING(call_back),
               HOLDING(interrupt),
               HOLDING(use_configuration)};
    ends[0] = STDIN_FILENO;
    if (argc < 2 || (argc == 2 && pipe(ends) != 0) || sem_init(&tokens, 0, 0) != 0) return 2;
    for (size_t i = 0; i < sizeof all / sizeof *all; i++) {
        if (strcmp(argv[1], all[i].name) != 0) continue;
        all[i].holding ? occupy(all[i].run) : all[i].run();
        insert(NULL);
        return 0;
    }
    return 2;
}
