/* A program with one hang or mistake for each thing that the command must explain. The tests find
 * lines by the comments in capitals. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define MOST_THREADS 2000

static pthread_mutex_t ledger = PTHREAD_MUTEX_INITIALIZER, inner = PTHREAD_MUTEX_INITIALIZER;
static struct {
    long total;
    struct {
        long balance;
        pthread_mutex_t lock;
    } accounts[MOST_THREADS];
} bank;
static pthread_rwlock_t index_lock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t ready = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t barrier;
static const char *argument;
static int signalled;
static long seats;

static void meet(void) {
    pthread_barrier_wait(&barrier);
}

static void *start(void *body) {
    ((void (*)(void))body)();
    return NULL;
}

static pthread_t spawn(void (*body)(void)) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, start, (void *)body) != 0) abort();
    return thread;
}

static void both(void (*one)(void), void (*other)(void)) {
    pthread_t first = spawn(one), second = spawn(other);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}

static inline __attribute__((always_inline)) void post_entry(void) {
    pthread_mutex_lock(&ledger); /* TELLER WANTS */
    pthread_mutex_unlock(&ledger);
}

static void teller(void) {
    pthread_setname_np(pthread_self(), argument ? argument : "teller");
    pthread_mutex_lock(&bank.accounts[2].lock); /* TELLER HOLDS */
    meet();
    post_entry(); /* TELLER CALLS */
    pthread_mutex_unlock(&bank.accounts[2].lock);
    meet();
}

static void auditor(void) {
    pthread_setname_np(pthread_self(), "auditor");
    pthread_mutex_lock(&ledger); /* AUDITOR HOLDS */
    meet();
    pthread_mutex_lock(&bank.accounts[2].lock); /* AUDITOR WANTS */
    pthread_mutex_unlock(&bank.accounts[2].lock);
    pthread_mutex_unlock(&ledger);
    meet();
}

static void cycle(void) {
    both(teller, auditor);
}

static void repeat(void) {
    for (int i = 0; i < 10; i++) cycle();
}

static void *diner(void *seat) {
    pthread_mutex_t *left = &bank.accounts[(long)seat].lock;
    pthread_mutex_t *right = &bank.accounts[((long)seat + 1) % seats].lock;
    pthread_mutex_lock(left);
    meet();
    pthread_mutex_lock(right);
    pthread_mutex_unlock(right);
    pthread_mutex_unlock(left);
    return NULL;
}

static void ring(void) {
    static pthread_t threads[MOST_THREADS];
    seats = argument ? strtol(argument, NULL, 10) : 5;
    if (seats < 2 || seats > MOST_THREADS) abort();
    pthread_barrier_destroy(&barrier);
    pthread_barrier_init(&barrier, NULL, (unsigned)seats);
    for (long i = 0; i < seats; i++)
        if (pthread_create(&threads[i], NULL, diner, (void *)i) != 0) abort();
    for (long i = 0; i < seats; i++) pthread_join(threads[i], NULL);
}

static void visit(void) {
    pthread_mutex_lock(&ledger);
    pthread_mutex_unlock(&ledger);
}

static void meet_and_visit(void) {
    meet();
    visit();
}

static void join(void) {
    pthread_mutex_lock(&ledger);
    pthread_join(spawn(visit), NULL);
    pthread_mutex_unlock(&ledger);
}

static void reader(void) {
    pthread_rwlock_rdlock(&index_lock);
    meet_and_visit();
    pthread_rwlock_unlock(&index_lock);
}

static void writer(void) {
    pthread_mutex_lock(&ledger);
    meet();
    pthread_rwlock_wrlock(&index_lock);
    pthread_rwlock_unlock(&index_lock);
    pthread_mutex_unlock(&ledger);
}

static void rwlock(void) {
    both(reader, writer);
}

static void relock(void) {
    pthread_mutex_lock(&ledger);
    visit();
    pthread_mutex_unlock(&ledger);
}

static void take(void) {
    pthread_mutex_lock(&ledger);
}

static void owner_exited(void) {
    pthread_join(spawn(take), NULL);
    visit();
}

static void hold_between_meetings(void) {
    pthread_mutex_lock(&ledger);
    meet();
    meet();
    pthread_mutex_unlock(&ledger);
}

static void fork_and_visit(void) {
    meet();
    if (fork() == 0) {
        visit();
        _exit(0);
    }
    wait(NULL);
    meet();
}

static void owner_forked(void) {
    both(hold_between_meetings, fork_and_visit);
}

static void sleeper(void) {
    pthread_mutex_lock(&ledger);
    pthread_mutex_lock(&inner);
    meet();
    while (!signalled) pthread_cond_wait(&ready, &inner);
    pthread_mutex_unlock(&inner);
    pthread_mutex_unlock(&ledger);
}

static void signaller(void) {
    meet_and_visit();
    pthread_mutex_lock(&inner);
    signalled = 1;
    pthread_cond_signal(&ready);
    pthread_mutex_unlock(&inner);
}

static void condition(void) {
    both(sleeper, signaller);
}

static void give(void) {
    pthread_mutex_unlock(&ledger);
}

static void semaphore(void) {
    take();
    pthread_join(spawn(give), NULL);
    cycle();
}

/* Holds the ledger until standard input ends. */
static void hold_for_input(void) {
    pthread_mutex_lock(&ledger);
    meet();
    while (getchar() != EOF) continue;
    pthread_mutex_unlock(&ledger);
}

static void running(void) {
    both(hold_for_input, meet_and_visit);
}

static void mistakes(void) {
    pthread_mutex_lock(&ledger);
    pthread_mutex_lock(&inner);
    pthread_mutex_unlock(&ledger);
    pthread_mutex_unlock(&inner);
    pthread_mutex_unlock(&inner);

    pthread_mutex_t shared;
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutex_init(&shared, &attributes);
    pthread_mutex_lock(&shared);
    pthread_mutex_unlock(&shared);
}

static void harmless(void) {
    for (int i = 0; i < 100; i++) visit();
}

/* Runs the cycle in another build of this file. */
static void plugin(void) {
#ifndef STATIC
    void *module = dlopen(argument, RTLD_NOW);
    int (*run)(const char *) = module ? (int (*)(const char *))dlsym(module, "run_named") : NULL;
    if (!run || run("cycle") != 0) abort();
#endif
}

int run_named(const char *name) {
    static const struct {
        const char *name;
        void (*run)(void);
    } parts[] = {{"cycle", cycle},
                 {"repeat", repeat},
                 {"ring", ring},
                 {"join", join},
                 {"rwlock", rwlock},
                 {"relock", relock},
                 {"owner_exited", owner_exited},
                 {"owner_forked", owner_forked},
                 {"condition", condition},
                 {"semaphore", semaphore},
                 {"running", running},
                 {"mistakes", mistakes},
                 {"harmless", harmless},
                 {"plugin", plugin}};
    pthread_barrier_init(&barrier, NULL, 2);
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        if (strcmp(name, parts[i].name) != 0) continue;
        parts[i].run();
        return 0;
    }
    return 2;
}

int main(int count, char **words) {
    argument = count > 2 ? words[2] : NULL;
    int status = count > 1 ? run_named(words[1]) : 2;
    puts("finished");
    return status;
}
