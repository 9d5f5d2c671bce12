/* Programs that deadlock again and again, and programs that a gate could harm.
 *
 *   immune SCENE [ARGUMENT]    prints how many critical sections were broken into */
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define CHECK(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), _exit(1)))
#define LOCK(mutex) CHECK(pthread_mutex_lock(mutex) == 0)
#define UNLOCK(mutex) CHECK(pthread_mutex_unlock(mutex) == 0)
#if __has_attribute(noclone)
#define FRAME __attribute__((noinline, noclone))
#else
#define FRAME __attribute__((noinline))
#endif

enum { SEATS = 5, ROUNDS = 10, PAST = -1 };

static pthread_mutex_t locks[SEATS + 2];
static pthread_mutex_t *const a = &locks[0], *const b = &locks[1], *const outer = &locks[SEATS];
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t round_begins;
static long versions[SEATS], seats = 2;
static atomic_int broken, inside, arrived, step;
static atomic_int tids[SEATS];
static _Thread_local long own_seat;
static const char *argument = "";

static void pause_ms(long milliseconds) {
    usleep((useconds_t)milliseconds * 1000);
}

static void await_step(int wanted) {
    while (step < wanted) pause_ms(1);
}

static bool is_asleep(int tid) {
    char text[256];
    snprintf(text, sizeof text, "/proc/self/task/%d/stat", tid);
    FILE *file = fopen(text, "re");
    bool asleep = file && fgets(text, sizeof text, file) && strrchr(text, ')')[2] == 'S';
    if (file) fclose(file);
    return asleep;
}

/* Until the seat's thread is past its first lock call, or stays asleep in it. */
static void await_blocked(long seat) {
    for (int looks = 0; looks < 5 && tids[seat] != PAST; usleep(100))
        looks = tids[seat] && is_asleep(tids[seat]) ? looks + 1 : 0;
}

/* Holding a first lock: waits until every other thread holds its own, or is kept from it. */
static void let_the_others_come(void) {
    tids[own_seat] = PAST;
    for (long seat = 0; seat < seats; seat++) await_blocked(seat);
}

static void meet(void) {
    for (inside++; inside < seats;) usleep(100);
}

static void (*in_section)(void) = let_the_others_come;

/* A portability layer: one call site for every lock. */
static FRAME void os_lock(pthread_mutex_t *mutex) {
    LOCK(mutex);
}

/* Checks under one lock, then takes a second and acts on the check. */
#define TRANSFER(lock, from, to)            \
    do {                                    \
        lock(&locks[from]);                 \
        long seen = versions[from];         \
        in_section();                       \
        lock(&locks[to]);                   \
        broken += versions[from]++ != seen; \
        versions[to]++;                     \
        UNLOCK(&locks[to]);                 \
        UNLOCK(&locks[from]);               \
    } while (0)

static FRAME void pay(long from, long to) {
    TRANSFER(LOCK, from, to); /* in pay */
}

static FRAME void refund(long from, long to) {
    TRANSFER(LOCK, from, to);
    arrived = 0; /* so that it is not merged with pay */
}

static FRAME void pay_portably(long from, long to) {
    TRANSFER(os_lock, from, to);
}

static FRAME void lock_in_a_loop(long from, long to) {
    for (volatile int i = 0; i < 2; i++) {
        LOCK(&locks[i ? to : from]);
        if (i == 0) in_section();
    }
    UNLOCK(&locks[to]);
    UNLOCK(&locks[from]);
}

static FRAME void read_then_lock(void) {
    CHECK(pthread_rwlock_rdlock(&table) == 0);
    in_section();
    LOCK(a);
    UNLOCK(a);
    CHECK(pthread_rwlock_unlock(&table) == 0);
}

static FRAME void lock_then_write(void) {
    LOCK(a);
    in_section();
    CHECK(pthread_rwlock_wrlock(&table) == 0);
    CHECK(pthread_rwlock_unlock(&table) == 0);
    UNLOCK(a);
}

static void (*work)(long seat);
static int rounds = ROUNDS;

static void *take_part(void *seat) {
    own_seat = (long)seat;
    for (int round = 0; round < rounds; round++) {
        if (pthread_barrier_wait(&round_begins)) {
            inside = 0;
            for (long i = 0; i < seats; i++) tids[i] = 0;
        }
        pthread_barrier_wait(&round_begins);
        tids[own_seat] = gettid();
        work(own_seat);
    }
    return NULL;
}

static void play(void (*body)(long), long count, int times) {
    pthread_t threads[SEATS];
    work = body, seats = count, rounds = times;
    pthread_barrier_init(&round_begins, NULL, (unsigned)count);
    for (long i = 0; i < count; i++)
        CHECK(!pthread_create(&threads[i], NULL, take_part, (void *)i));
    for (long i = 0; i < count; i++) CHECK(!pthread_join(threads[i], NULL));
    pthread_barrier_destroy(&round_begins);
}

static void pay_or_refund(long seat) {
    (seat ? refund : pay)(seat, !seat);
}

static void pay_neighbour(long seat) {
    pay(seat, (seat + 1) % seats);
}

static void pay_neighbour_portably(long seat) {
    pay_portably(seat, (seat + 1) % seats);
}

static void loop_with_neighbour(long seat) {
    lock_in_a_loop(seat, (seat + 1) % seats);
}

static void read_or_write(long seat) {
    (seat ? read_then_lock : lock_then_write)();
}

static void two_functions(void) {
    play(pay_or_refund, 2, ROUNDS);
}

static void ring(void) {
    play(pay_neighbour, SEATS, ROUNDS);
}

static void loop(void) {
    play(loop_with_neighbour, 2, ROUNDS);
}

static void rwlock(void) {
    play(read_or_write, 2, ROUNDS);
}

static void hold_side_by_side(long seat) {
    os_lock(&locks[seat]);
    meet();
    UNLOCK(&locks[seat]);
}

static void wrapped(void) {
    play(pay_neighbour_portably, 2, ROUNDS);
    play(hold_side_by_side, 2, ROUNDS);
}

static void do_nothing(void) {}

static void take_turns(long seat) {
    await_step((int)seat);
    (*argument ? pay_neighbour_portably : pay_or_refund)(seat);
    step++;
}

/* The same orders as two_functions or wrapped, at different times. */
static void never_hangs(void) {
    in_section = do_nothing;
    play(take_turns, 2, 1);
}

/* Its threads wait for each other between their two locks, so no gate can help. */
static void forced(void) {
    in_section = meet;
    play(pay_neighbour, 2, ROUNDS);
}

static void dawdle(void) {
    tids[own_seat] = PAST;
    pause_ms(500);
    let_the_others_come();
}

static void slow_sections(void) {
    in_section = meet;
    play(pay_neighbour, 2, 1);
    in_section = dawdle;
    play(pay_neighbour, 2, 3);
}

/* The rest first learn a rule for the call in `enter`, and then use it for other things. */

typedef int Taker(pthread_mutex_t *);

static FRAME int enter(Taker *take, pthread_mutex_t *mutex, void (*then)(void)) {
    errno = EDOM;
    int result = take(mutex);
    CHECK(errno == EDOM);
    if (result != 0) return result;
    then();
    UNLOCK(mutex);
    return 0;
}

static _Thread_local pthread_mutex_t *second;

static void lock_second(void) {
    meet();
    LOCK(second);
    UNLOCK(second);
}

static void enter_and_lock(long seat) {
    second = &locks[!seat];
    enter(pthread_mutex_lock, &locks[seat], lock_second);
}

/* With an argument, the rule comes from a file. */
static void learn(void) {
    if (!*argument) play(enter_and_lock, 2, 1);
}

static void *run_function(void *function) {
    tids[1] = gettid();
    ((void (*)(void))function)();
    return NULL;
}

static pthread_t start(void (*function)(void)) {
    pthread_t thread;
    tids[1] = 0;
    CHECK(!pthread_create(&thread, NULL, run_function, (void *)function));
    return thread;
}

static void enter_b(void) {
    CHECK(enter(pthread_mutex_lock, b, do_nothing) == 0);
}

static void enter_b_inside_outer(void) {
    LOCK(outer);
    step = 1;
    enter_b();
    UNLOCK(outer);
}

static pthread_t other;
static void (*next)(void);

static void block_other_at_gate(void) {
    other = start(enter_b_inside_outer);
    await_step(1);
    await_blocked(1);
    next();
}

static void with_other_at_gate(void (*then)(void)) {
    learn();
    next = then;
    enter(pthread_mutex_lock, a, block_other_at_gate);
    CHECK(!pthread_join(other, NULL));
}

static void lock_outer(void) {
    LOCK(outer);
    UNLOCK(outer);
}

static void cycle_through_gate(void) {
    with_other_at_gate(lock_outer);
}

static void lock_outer_in_time(void) {
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += 2;
    CHECK(pthread_mutex_timedlock(outer, &deadline) == 0);
    UNLOCK(outer);
}

static void timed_lock_behind_gate(void) {
    with_other_at_gate(lock_outer_in_time);
}

static void watch_a_bystander_wait(void) {
    pthread_t bystander = start(lock_outer);
    await_blocked(1);
    pause_ms(1200);
    pthread_detach(bystander);
}

static void bystander_behind_gate(void) {
    with_other_at_gate(watch_a_bystander_wait);
}

static void try_b(void) {
    CHECK(enter(pthread_mutex_trylock, b, do_nothing) == 0);
    CHECK(enter(pthread_mutex_trylock, a, do_nothing) == EBUSY);
}

static void start_and_join(void) {
    CHECK(!pthread_join(start(next), NULL));
}

static void trylock_at_gate(void) {
    learn();
    next = try_b;
    enter(pthread_mutex_lock, a, start_and_join);
}

static void enter_b_and_signal(void) {
    enter_b();
    LOCK(a);
    step = 1;
    pthread_cond_signal(&changed);
    UNLOCK(a);
}

static void wait_for_signal(void) {
    other = start(enter_b_and_signal);
    while (!step) CHECK(pthread_cond_wait(&changed, a) == 0);
}

static void condition_frees_gate(void) {
    learn();
    enter(pthread_mutex_lock, a, wait_for_signal);
    CHECK(!pthread_join(other, NULL));
}

static void enter_and_meet(long seat) {
    enter(pthread_mutex_lock, &locks[seat], meet);
}

static void unseen_waits(void) {
    learn();
    play(enter_and_meet, 2, ROUNDS);
}

static void end_thread(void) {
    pthread_exit(NULL);
}

static void exit_inside(void) {
    enter(pthread_mutex_lock, a, end_thread);
}

static void holder_exits(void) {
    learn();
    CHECK(!pthread_join(start(exit_inside), NULL));
    enter_b();
}

static void stay(void) {
    step = 1;
    await_step(2);
}

static void stay_in_a(void) {
    enter(pthread_mutex_lock, a, stay);
}

static void in_child(void (*body)(void)) {
    int status;
    pid_t child = fork();
    if (child == 0) body(), _exit(0);
    CHECK(waitpid(child, &status, 0) == child);
    broken += status != 0;
}

static void fork_past_holder(void) {
    learn();
    pthread_t holder = start(stay_in_a);
    await_step(1);
    in_child(enter_b);
    step = 2;
    CHECK(!pthread_join(holder, NULL));
}

/* A master that never deadlocks itself. It counts the workers that crash. */
static void workers(void) {
    for (int i = 0; i < 3; i++) in_child(two_functions);
}

static sigjmp_buf way_out;

static void jump_out(int number) {
    siglongjmp(way_out, number);
}

static void enter_b_until_jump(void) {
    if (!sigsetjmp(way_out, 1)) enter_b();
    step = 1;
    await_step(2);
    step = 3;
    enter_b();
}

static void interrupt_waiter(void) {
    other = start(enter_b_until_jump);
    await_blocked(1);
    pthread_kill(other, SIGUSR1);
    await_step(1);
    step = 2;
    await_step(3);
    await_blocked(1); /* so gates still apply to it */
}

static void jump_from_gate(void) {
    learn();
    signal(SIGUSR1, jump_out);
    enter(pthread_mutex_lock, a, interrupt_waiter);
    CHECK(!pthread_join(other, NULL));
}

static void daemonise(void) {
    CHECK(chdir("/") == 0 && setgid(65534) == 0 && setuid(65534) == 0);
    two_functions();
}

/* Built as a shared object, this file is its own plugin. */
int immune_plugin(void);
int immune_plugin(void) {
    two_functions();
    return broken;
}

static void plugins(void) {
    for (char *path = strtok((char *)argument, ":"); path; path = strtok(NULL, ":")) {
        void *plugin = dlopen(path, RTLD_NOW);
        CHECK(plugin);
        broken += ((int (*)(void))dlsym(plugin, "immune_plugin"))();
        CHECK(dlclose(plugin) == 0);
    }
}

static void make_locks(void) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    if (!strcmp(argument, "recursive"))
        pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
    if (!strcmp(argument, "errorcheck"))
        pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ERRORCHECK);
    if (!strcmp(argument, "robust")) pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    if (!strcmp(argument, "inheriting"))
        pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    for (size_t i = 0; i < sizeof locks / sizeof *locks; i++)
        CHECK(!pthread_mutex_init(&locks[i], &attributes));
}

#define SCENE(function) \
    { #function, function }

int main(int count, char **words) {
    static const struct {
        const char *name;
        void (*run)(void);
    } scenes[] = {
        SCENE(two_functions),
        SCENE(ring),
        SCENE(loop),
        SCENE(rwlock),
        SCENE(wrapped),
        SCENE(never_hangs),
        SCENE(forced),
        SCENE(slow_sections),
        SCENE(learn),
        SCENE(cycle_through_gate),
        SCENE(timed_lock_behind_gate),
        SCENE(bystander_behind_gate),
        SCENE(trylock_at_gate),
        SCENE(condition_frees_gate),
        SCENE(unseen_waits),
        SCENE(holder_exits),
        SCENE(fork_past_holder),
        SCENE(workers),
        SCENE(jump_from_gate),
        SCENE(daemonise),
        SCENE(plugins),
    };
    CHECK(count > 1);
    if (count > 2) argument = words[2];
    make_locks();
    for (size_t i = 0; i < sizeof scenes / sizeof *scenes; i++) {
        if (strcmp(scenes[i].name, words[1]) != 0) continue;
        scenes[i].run();
        return printf("%d\n", broken) < 0;
    }
    return 2;
}
