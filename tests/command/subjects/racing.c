/* Programs with no data race whose output depends on their schedule: racing SCENE. */
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <threads.h>
#include <unistd.h>

enum { THREADS = 4, ROUNDS = 60 };

typedef void *Body(void *);

static pthread_mutex_t ledger = PTHREAD_MUTEX_INITIALIZER, pool = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t *heap_mutex;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t barrier;
static pthread_spinlock_t spin_lock;
static sem_t tokens;
static unsigned long digest, pool_digest;
static long version, jobs;
static char **words;

static void dawdle(void) {
    unsigned char luck = 0;
    if (getrandom(&luck, 1, 0) == 1 && luck % 2) usleep(luck / 4);
}

static void note(long value) {
    dawdle();
    pthread_mutex_lock(&ledger); /* NOTE */
    digest = digest * 1000003 + (unsigned long)value + 1;
    pthread_mutex_unlock(&ledger);
}

static struct timespec soon(long microseconds) {
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    time.tv_nsec += microseconds * 1000;
    time.tv_sec += time.tv_nsec / 1000000000;
    time.tv_nsec %= 1000000000;
    return time;
}

static pthread_t start(Body *body, long argument) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, body, (void *)argument) != 0) abort();
    return thread;
}

static void run_all(Body *body) {
    pthread_t threads[THREADS];
    for (long i = 0; i < THREADS; i++) threads[i] = start(body, i);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
}

static void *take_turns(void *id) {
    for (int i = 0; i < ROUNDS; i++) note((long)id);
    return NULL;
}

static void *try_mutex(void *id) {
    for (int i = 0; i < ROUNDS; i++) {
        struct timespec time = soon(30);
        int result =
            i % 2 ? pthread_mutex_trylock(heap_mutex) : pthread_mutex_timedlock(heap_mutex, &time);
        note(result * THREADS + (long)id);
        if (result == 0) pthread_mutex_unlock(heap_mutex);
    }
    return NULL;
}

static int lock_table(long id, int round) {
    struct timespec time = soon(30);
    if (round % 3 == 0) return id ? pthread_rwlock_rdlock(&table) : pthread_rwlock_wrlock(&table);
    if (round % 3 == 1)
        return id ? pthread_rwlock_tryrdlock(&table) : pthread_rwlock_trywrlock(&table);
    return id ? pthread_rwlock_timedrdlock(&table, &time)
              : pthread_rwlock_timedwrlock(&table, &time);
}

static void *use_table(void *id) {
    unsigned long seen = 0;
    for (int i = 0; i < ROUNDS; i++) {
        int result = lock_table((long)id, i);
        seen = seen * 31 + (unsigned long)(result ? result : id ? version : version++);
        dawdle();
        if (result == 0) pthread_rwlock_unlock(&table);
        dawdle();
    }
    note((long)seen);
    return NULL;
}

/* The first thread hands out jobs. The others wait for them, as often as luck has it. */
static long share_job(long id) {
    long timeouts = 0;
    pthread_mutex_lock(&pool);
    while (id && jobs == 0) {
        struct timespec time = soon(50);
        if (id == 1)
            pthread_cond_wait(&changed, &pool);
        else
            timeouts += pthread_cond_timedwait(&changed, &pool, &time) == ETIMEDOUT;
    }
    jobs += id ? -1 : 1;
    pool_digest = pool_digest * 1000003 + (unsigned long)id;
    pthread_mutex_unlock(&pool);
    if (!id) pthread_cond_broadcast(&changed);
    return timeouts;
}

static void *share_jobs(void *id) {
    for (int i = 0; i < (id ? ROUNDS : ROUNDS * (THREADS - 1)); i++)
        note(share_job((long)id) * THREADS + (long)id);
    return NULL;
}

/* The two digests depend on one mutex each. */
static void *use_two_locks(void *id) {
    for (int i = 0; i < (id ? ROUNDS : ROUNDS * (THREADS - 1)); i++) {
        share_job((long)id);
        note((long)id);
    }
    return NULL;
}

/* The semaphore alone guards `version`. */
static void *pass_token(void *id) {
    for (int i = 0; i < ROUNDS; i++) {
        struct timespec time = soon(30);
        int result = i % 3 == 0   ? sem_wait(&tokens)
                     : i % 3 == 1 ? sem_trywait(&tokens)
                                  : sem_timedwait(&tokens, &time);
        if (result != 0 && errno != (i % 3 == 1 ? EAGAIN : ETIMEDOUT)) abort();
        if (result == 0) version = (version * 31 + (long)id) % 1000000007;
        dawdle();
        if (result == 0) sem_post(&tokens);
    }
    return NULL;
}

static void *spin(void *id) {
    for (int i = 0; i < ROUNDS; i++) {
        dawdle();
        if ((i % 2 ? pthread_spin_trylock(&spin_lock) : pthread_spin_lock(&spin_lock)) != 0)
            continue;
        version = (version * 31 + (long)id) % 1000000007;
        if (i % 16 == 0) dawdle();
        pthread_spin_unlock(&spin_lock);
    }
    return NULL;
}

static void *idle(void *unused) {
    dawdle();
    return unused;
}

static void *poll_for_ends(void *id) {
    for (int i = 0; i < ROUNDS / 4; i++) {
        pthread_t thread = start(idle, i);
        void *result;
        for (long tries = 0;; tries++) {
            struct timespec time = soon(20);
            if ((tries % 2 ? pthread_tryjoin_np(thread, &result)
                           : pthread_timedjoin_np(thread, &result, &time)) == 0)
                break;
            note((long)id);
        }
        note((long)result);
    }
    return NULL;
}

static int take_turns_c11(void *id) {
    take_turns(id);
    return 7;
}

static void *start_more(void *id) {
    thrd_t second;
    int result = 0;
    dawdle();
    pthread_t first = start(take_turns, 2 * (long)id);
    if (thrd_create(&second, take_turns_c11, (void *)(2 * (long)id + 1)) != thrd_success) abort();
    pthread_join(first, NULL);
    if (thrd_join(second, &result) != thrd_success || result != 7) abort();
    return NULL;
}

static _Thread_local long own_id;

static void note_winner(void) {
    note(own_id);
}

static void *meet_often(void *id) {
    static pthread_once_t onces[ROUNDS];
    own_id = (long)id;
    for (int i = 0; i < ROUNDS; i++) {
        dawdle();
        if (pthread_barrier_wait(&barrier) != 0) note(own_id);
        dawdle();
        pthread_once(&onces[i], note_winner);
    }
    return NULL;
}

static void note_late(void *id) {
    take_turns(id);
}

static void *lock_in_destructor(void *id) {
    pthread_key_t key;
    pthread_key_create(&key, note_late);
    pthread_setspecific(key, (char *)id + 1);
    return NULL;
}

static void with_heap_mutex(int robust, int protocol) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, robust);
    pthread_mutexattr_setprotocol(&attributes, protocol);
    heap_mutex = malloc(sizeof(pthread_mutex_t));
    pthread_mutex_init(heap_mutex, &attributes);
    run_all(try_mutex);
    pthread_mutex_destroy(heap_mutex);
    free(heap_mutex);
}

static void tries(void) {
    with_heap_mutex(PTHREAD_MUTEX_STALLED, PTHREAD_PRIO_NONE);
    with_heap_mutex(PTHREAD_MUTEX_ROBUST, PTHREAD_PRIO_NONE);
    with_heap_mutex(PTHREAD_MUTEX_STALLED, PTHREAD_PRIO_INHERIT);
}

static void print_digests(void) {
    printf("%lx %lx %lx\n", digest, pool_digest, version);
    fflush(stdout);
}

/* Two forks and three like commands run at once, each into a pipe of its own. */
static void tree(void) {
    int outputs[5];
    for (int i = 0; i < 5; i++) {
        int ends[2];
        pid_t child;
        posix_spawn_file_actions_t actions;
        if (pipe(ends) != 0) abort();
        posix_spawn_file_actions_init(&actions);
        posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
        if (i >= 2) {
            posix_spawn(&child, words[0], &actions, NULL, (char *[]){words[0], "mutex", NULL},
                        environ);
        } else if (fork() == 0) {
            dup2(ends[1], STDOUT_FILENO);
            run_all(take_turns);
            print_digests();
            _exit(0);
        }
        close(ends[1]);
        outputs[i] = ends[0];
    }
    for (int i = 0; i < 5; i++)
        for (char byte; read(outputs[i], &byte, 1) == 1;) putchar(byte);
    while (wait(NULL) > 0) continue;
}

static void daemonic(void) {
    closefrom(3);
    if (chdir("/") != 0 || (getuid() == 0 && setuid(65534) != 0)) abort();
    for (int i = 0; i < 8; i++) run_all(take_turns);
}

static void killed(void) {
    run_all(take_turns);
    print_digests();
    raise(SIGKILL);
}

static void *chatter(void *id) {
    for (;;) {
        pthread_mutex_lock(&pool);
        printf("%ld\n", (long)id);
        fflush(stdout);
        pthread_mutex_unlock(&pool);
        dawdle();
    }
    return NULL;
}

/* The process exits under threads that are busy, and one that sleeps. */
static void abandon_threads(void) {
    start(share_jobs, 1);
    for (long i = 0; i < THREADS; i++) start(chatter, i);
    usleep(20000);
    pthread_mutex_lock(&pool);
}

static void *dine(void *id) {
    static pthread_mutex_t forks[THREADS];
    pthread_mutex_t *left = &forks[(long)id], *right = &forks[((long)id + 1) % THREADS];
    for (int i = 0; i < ROUNDS / 4; i++) {
        pthread_mutex_lock(left);
        pthread_barrier_wait(&barrier);
        dawdle();
        pthread_mutex_lock(right);
        note((long)id);
        pthread_mutex_unlock(right);
        pthread_mutex_unlock(left);
        pthread_barrier_wait(&barrier);
    }
    return NULL;
}

static void post_token(int signal_number) {
    (void)signal_number;
    sem_post(&tokens); /* NOLINT(bugprone-signal-handler): POSIX allows it */
}

static void *wait_for_ever(void *unused) {
    for (;;) sem_wait(&tokens);
    return unused;
}

static void interruptions(void) {
    sem_wait(&tokens);
    signal(SIGALRM, post_token);
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 300000}, NULL);
    while (sem_wait(&tokens) != 0) continue;
    pthread_t thread = start(wait_for_ever, 0);
    run_all(take_turns);
    pthread_cancel(thread);
    pthread_join(thread, NULL);
}

static int is_scene(const char *name) {
    return strcmp(words[1], name) == 0;
}

int main(int count, char **arguments) {
    static const struct {
        const char *name;
        Body *body;
        void (*run)(void);
    } scenes[] = {{"mutex", take_turns, NULL},
                  {"rwlock", use_table, NULL},
                  {"condition", share_jobs, NULL},
                  {"two-locks", use_two_locks, NULL},
                  {"semaphore", pass_token, NULL},
                  {"joins", poll_for_ends, NULL},
                  {"descent", start_more, NULL},
                  {"meetings", meet_often, NULL},
                  {"loans", dine, NULL},
                  {"destructors", lock_in_destructor, NULL},
                  {"spin", spin, NULL},
                  {"tries", NULL, tries},
                  {"tree", NULL, tree},
                  {"daemon", NULL, daemonic},
                  {"killed", NULL, killed},
                  {"abandon", NULL, abandon_threads},
                  {"interruptions", NULL, interruptions}};
    words = arguments;
    pthread_spin_init(&spin_lock, PTHREAD_PROCESS_PRIVATE);
    sem_init(&tokens, 0, 1);
    pthread_barrier_init(&barrier, NULL, THREADS);
    for (size_t i = 0; count > 1 && i < sizeof scenes / sizeof *scenes; i++) {
        if (!is_scene(scenes[i].name)) continue;
        scenes[i].body ? run_all(scenes[i].body) : scenes[i].run();
        print_digests();
        return 0;
    }
    return 2;
}
