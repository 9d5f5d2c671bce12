/* Lock orders in runs that never hang. A scene's name begins with its verdict: `bad` could
 * deadlock, `lone` inverts an order within one thread, `safe` cannot deadlock. Any other prefix is
 * the reason that an inversion is only a warning. */
#include <signal.h>
#include <sys/wait.h>

#include "stage.h"

enum { MANY = 2000 };

static pthread_mutex_t mutexes[26], many[MANY];
static pthread_rwlock_t rwlocks[10];
static pthread_spinlock_t spin_locks[26];
static const pthread_mutex_t unused_mutex = PTHREAD_MUTEX_INITIALIZER;

static pthread_mutex_t *named(char letter) {
    return &mutexes[letter - 'a'];
}

static void wait_briefly(pthread_mutex_t *mutex) {
    static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    struct timespec soon = time_in_ms(CLOCK_REALTIME, 1);
    pthread_cond_timedwait(&never, mutex, &soon);
}

/* A script's words: `a` locks a mutex, `?a` tries it, `@a` locks it with a timeout, `-a` unlocks
 * it, `~a` waits on a condition with it, `*a` overwrites it with a new one, `!a` destroys and
 * initialises it; `<1` and `>1` take an rwlock to read and to write, `*1` overwrites it. A capital
 * is a spin lock. What is still held at the end is unlocked. */
static void step(char verb, char name) {
    struct timespec later = time_in_ms(CLOCK_REALTIME, 60000);
    if (verb == '<') EXPECT(pthread_rwlock_rdlock(&rwlocks[name - '0']) == 0);
    if (verb == '>') EXPECT(pthread_rwlock_wrlock(&rwlocks[name - '0']) == 0);
    if (name <= '9') {
        if (verb == '-') EXPECT(pthread_rwlock_unlock(&rwlocks[name - '0']) == 0);
        if (verb == '*') rwlocks[name - '0'] = (pthread_rwlock_t)PTHREAD_RWLOCK_INITIALIZER;
        return;
    }
    if (name <= 'Z') {
        pthread_spinlock_t *lock = &spin_locks[name - 'A'];
        if (verb == ' ') EXPECT(pthread_spin_lock(lock) == 0);
        if (verb == '?') EXPECT(pthread_spin_trylock(lock) == 0);
        if (verb == '-') EXPECT(pthread_spin_unlock(lock) == 0);
        if (verb == '!') EXPECT(pthread_spin_init(lock, PTHREAD_PROCESS_PRIVATE) == 0);
        return;
    }
    if (verb == ' ') LOCK(named(name));
    if (verb == '?') EXPECT(pthread_mutex_trylock(named(name)) == 0);
    if (verb == '@') EXPECT(pthread_mutex_timedlock(named(name), &later) == 0);
    if (verb == '-') UNLOCK(named(name));
    if (verb == '~') wait_briefly(named(name));
    if (verb == '*') *named(name) = unused_mutex;
    if (verb == '!') EXPECT(pthread_mutex_destroy(named(name)) == 0);
    if (verb == '!') EXPECT(pthread_mutex_init(named(name), NULL) == 0);
}

static void perform(long script) {
    char held[64] = {0}, verb = ' ';
    size_t count = 0;
    for (const char *at = (const char *)script; *at; at++) {
        if (strchr(" ?@-~*!<>", *at)) {
            verb = *at;
            continue;
        }
        step(verb, *at);
        char *hold = memrchr(held, *at, count);
        if (verb == '-' && hold) memmove(hold, hold + 1, (size_t)(held + count-- - hold));
        if (strchr(" ?@<>", verb)) held[count++] = *at;
    }
    while (count) step('-', held[--count]);
}

typedef struct {
    void (*body)(long);
    long argument;
    int step;
} Errand;

static void *run_errand(void *argument) {
    Errand errand = *(Errand *)argument;
    errand.body(errand.argument);
    step_to(errand.step);
    return NULL;
}

/* Returns when a new thread has done it. The thread is never joined, so only time keeps it apart
 * from the next. */
static void elsewhere(void (*body)(long), long argument) {
    Errand errand = {body, argument, current_step() + 1};
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, run_errand, &errand) == 0 && pthread_detach(thread) == 0);
    await_step(errand.step);
}

static void in_turn(const char *const *scripts) {
    for (; *scripts; scripts++) elsewhere(perform, (long)*scripts);
}

static void joined(const char *script) {
    actor_join(actor_start(perform, (long)script));
}

#define IN_TURN(...) in_turn((const char *const[]){__VA_ARGS__, NULL})
#define SCRIPTED(name, ...)   \
    static void name(void) {  \
        IN_TURN(__VA_ARGS__); \
    }

SCRIPTED(bad_two_locks, "a b", "b a")
SCRIPTED(bad_repeated, "a b", "b a", "a b", "b a", "c a b", "c b a")
SCRIPTED(bad_five_locks, "c d", "a b", "e a", "d e", "b c")
SCRIPTED(bad_lock_between, "a m b", "!m", "b a")
SCRIPTED(bad_hand_over_hand, "a b -a c", "a b -a c", "c a")
SCRIPTED(bad_spin_locks, "A B", "B A")
SCRIPTED(bad_spin_lock_and_mutex, "?A b", "b A")
SCRIPTED(few_threads_hand_over_hand, "a b -a c", "c a")
SCRIPTED(safe_spin_gate, "G a b", "G b a")
SCRIPTED(safe_spin_trylock, "A B", "B ?A")
SCRIPTED(safe_new_spin_lock, "A b", "!A", "b A")
SCRIPTED(bad_different_gates, "g a b", "h b a")
SCRIPTED(bad_gate_dropped_later, "g a b", "g b a", "b a")
SCRIPTED(bad_gate_only_read, "<1 a b", "<1 b a")
SCRIPTED(bad_gate_released_early, "g a -g b", "g b -g a")
SCRIPTED(bad_longer_way_round_a_gate, "g a b", "a c", "c b", "g b a")
SCRIPTED(bad_trylock_then_lock, "a b", "b ?a", "b a")
SCRIPTED(bad_outer_by_trylock, "?a b", "@b a")
SCRIPTED(bad_writers, ">1 >2", ">2 >1")
SCRIPTED(bad_reader_and_writer, "<1 <2", ">2 >1")
SCRIPTED(bad_mutex_and_rwlock, "<1 a", "a >1")
SCRIPTED(bad_condition_relock, "a b", "a ?b ~a")
SCRIPTED(lone_two_locks, "a b -b -a b a")
SCRIPTED(safe_same_order, "a b c", "a c", "b c")
SCRIPTED(safe_gate, "g a b", "g b a")
SCRIPTED(safe_gate_by_trylock, "?g a b", "?g b a")
SCRIPTED(safe_gate_on_two_of_three, "g a b", "b c", "g c a")
SCRIPTED(safe_either_gate_against_both, "g a b", "h a b", "g h b a")
SCRIPTED(safe_gate_under_many_others, "i g a b", "j g a b", "k g a b", "l g a b", "m g a b",
         "n g a b", "o g a b", "p g a b", "g b a")
SCRIPTED(safe_gate_read_and_written, "<1 a b", ">1 b a")
SCRIPTED(safe_trylock, "a b", "b ?a")
SCRIPTED(safe_timed_lock, "a b", "b @a")
SCRIPTED(safe_readers, "<1 <2", "<2 <1")
SCRIPTED(safe_readers_meet_at_one_lock, "<1 a", "a <1")
SCRIPTED(safe_read_twice, "<1 a <1", "<1 a")
SCRIPTED(safe_released_first, "a -a b", "b a")
SCRIPTED(safe_new_mutex_never_destroyed, "a b", "*a *b", "b a")
SCRIPTED(safe_new_mutex_after_destroy, "a b", "!a", "b a")
SCRIPTED(safe_new_rwlock, ">1 a", "*1", "a >1")

static void bad_second_thread_comes_later(void) {
    IN_TURN("a b -b -a b a", "a b");
}

static void creation_start_up(void) {
    perform((long)"b a");
    IN_TURN("a b");
}

static void start_another(long script) {
    IN_TURN((const char *)script);
}

static void creation_grandchild(void) {
    perform((long)"b a");
    actor_join(actor_start(start_another, (long)"a b"));
}

static void join_shut_down(void) {
    joined("a b");
    perform((long)"b a");
}

static void join_another(long script) {
    joined((const char *)script);
}

static void join_grandchild(void) {
    actor_join(actor_start(join_another, (long)"a b"));
    joined("b a");
}

static void forwards(long unused) {
    (void)unused;
    perform((long)"a b");
}

static void backwards(long unused) {
    (void)unused;
    perform((long)"b a");
}

static void join_two_pools(void) {
    actors_run(forwards, 40);
    actors_run(backwards, 40);
}

static void join_many_in_turn(void) {
    for (int i = 0; i < 500; i++) joined("a b");
    joined("b a");
}

static void *perform_then_step(void *script) {
    perform((long)script);
    step_to(current_step() + 1);
    return NULL;
}

static void join_by_trying(void) {
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, perform_then_step, "a b") == 0);
    while (pthread_tryjoin_np(thread, NULL) != 0) linger_ms(0);
    perform((long)"b a");
}

static void bad_joined_too_late(void) {
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, perform_then_step, "a b") == 0);
    await_step(1);
    perform((long)"b a");
    EXPECT(pthread_join(thread, NULL) == 0);
}

static void forwards_in_turn(long turn) {
    perform((long)"a b");
    step_to((int)turn + 1);
}

/* The crowd is more than an edge can list, and the first of it is never joined. */
static void bad_one_of_many_not_joined(void) {
    enum { CROWD = 250 };
    Actor *actors[CROWD];
    for (int i = 0; i < CROWD; i++) {
        actors[i] = actor_start(forwards_in_turn, i);
        await_step(i + 1);
    }
    for (int i = 1; i < CROWD; i++) actor_join(actors[i]);
    perform((long)"b a");
}

/* The same line runs at start-up, and again beside the thread. */
static void bad_start_up_comes_again(void) {
    for (volatile int i = 0; i < 2; i++) {
        perform((long)"b a");
        if (i == 0) IN_TURN("a b");
    }
}

static pthread_mutex_t *object;

static void nest(pthread_mutex_t *outer, pthread_mutex_t *inner) {
    LOCK(outer);
    LOCK(inner);
    UNLOCK(inner);
    UNLOCK(outer);
}

static void make_object(void) {
    object = malloc(sizeof(pthread_mutex_t));
    EXPECT(object && pthread_mutex_init(object, NULL) == 0);
}

static void insert(long times) {
    make_object();
    for (volatile long i = 0; i < times; i++) nest(object, named('t'));
}

static void insert_inside(long unused) {
    (void)unused;
    make_object();
    nest(named('t'), object);
}

static void publish_then_lock(long unused) {
    (void)unused;
    make_object();
    perform((long)"q");
    nest(object, named('t'));
}

static void visit(long table_first) {
    nest(table_first ? named('t') : object, table_first ? object : named('t'));
}

static void unpublished_outer(void) {
    elsewhere(insert, 1);
    elsewhere(visit, true);
}

static void unpublished_inner(void) {
    elsewhere(insert_inside, 0);
    elsewhere(visit, false);
}

static void bad_locked_again_once_published(void) {
    elsewhere(insert, 2);
    elsewhere(visit, true);
}

static void bad_published_first(void) {
    elsewhere(publish_then_lock, 0);
    elsewhere(visit, true);
}

SCRIPTED(bad_new_global, "!a a b", "b a")

static void safe_recursion(void) {
    mutex_make(named('r'), PTHREAD_MUTEX_RECURSIVE);
    IN_TURN("r a r", "r a");
}

static void safe_moved_mutex(void) {
    IN_TURN("a b", "c");
    *named('a') = *named('c');
    IN_TURN("b a");
}

static void safe_unlocked_by_another_thread(void) {
    LOCK(named('s'));
    IN_TURN("-s");
    perform((long)"a");
    IN_TURN("a s");
}

static void nest_many(long direction) {
    for (long i = 0; i < MANY; i++) LOCK(&many[direction > 0 ? i : MANY - 1 - i]);
    for (long i = 0; i < MANY; i++) UNLOCK(&many[direction > 0 ? MANY - 1 - i : i]);
}

static void nest_pair(long pair) {
    LOCK(&many[pair / MANY]);
    LOCK(&many[pair % MANY]);
    UNLOCK(&many[pair % MANY]);
    UNLOCK(&many[pair / MANY]);
}

static void bad_deep_inside_many(void) {
    elsewhere(nest_many, -1);
    elsewhere(nest_pair, 300L * MANY + 1500);
}

static void bad_before_many(void) {
    elsewhere(nest_pair, 1500L * MANY + 300);
    elsewhere(nest_many, 1);
}

static void nest_many_gated(long direction) {
    LOCK(named('g'));
    nest_many(direction);
    UNLOCK(named('g'));
}

static void safe_gate_around_many(void) {
    elsewhere(nest_many_gated, 1);
    elsewhere(nest_many_gated, -1);
}

static void bad_ring_of_300(void) {
    for (long i = 0; i < 300; i++) elsewhere(nest_pair, i * 7 % 300 * MANY + (i + 1) * 7 % 300);
}

static void churn(long thread) {
    for (int i = 0; i < 20000; i++) {
        pthread_mutex_t brief = PTHREAD_MUTEX_INITIALIZER;
        pthread_mutex_t *outer = (i + thread) % 2 ? &brief : named('a');
        pthread_mutex_t *inner = outer == &brief ? named('a') : &brief;
        LOCK(outer);
        LOCK(inner);
        UNLOCK(inner);
        UNLOCK(outer);
    }
}

static void safe_short_lived_mutexes(void) {
    actors_run(churn, 4);
}

static void across_fork(void) {
    IN_TURN("a b");
    pid_t child = fork();
    if (child == 0) {
        perform((long)"b a");
        _exit(0);
    }
    EXPECT(waitpid(child, NULL, 0) == child);
}

static void lock_in_handler(int number) {
    (void)number;
    perform((long)"x y");
}

static void under_signals(void) {
    EXPECT(sigaction(SIGALRM, &(struct sigaction){.sa_handler = lock_in_handler}, NULL) == 0);
    ualarm(200, 200);
    for (long i = 0; i < 20000; i++) nest_pair(i % 100 * MANY + 100 + i / 100);
    ualarm(0, 0);
}

/* Every pair of 2,000 locks is more than fits. */
static void past_the_cap(void) {
    IN_TURN("a b", "b a");
    for (long pair = 0; pair < (long)MANY * MANY; pair++)
        if (pair / MANY < pair % MANY) nest_pair(pair);
}

/* For scripts/compare-checkers: prints the nanoseconds that a nest takes. */
static void nest_at_random(long unused) {
    enum { LOCKS = 64 };
    unsigned seed = (unsigned)unused;
    struct timespec start = time_in_ms(CLOCK_MONOTONIC, 0), now;
    double elapsed = 0;
    long done = 0;
    while (elapsed < 2.5e8) {
        for (int i = 0; i < 1000; i++, done++) {
            long outer = rand_r(&seed) % (LOCKS - 1);
            nest_pair(outer * MANY + outer + 1 + rand_r(&seed) % (LOCKS - 1 - outer));
        }
        now = time_in_ms(CLOCK_MONOTONIC, 0);
        elapsed = (double)(now.tv_sec - start.tv_sec) * 1e9 + (double)(now.tv_nsec - start.tv_nsec);
    }
    printf("%.2f\n", elapsed / (double)done);
}

static void nested_load(void) {
    actors_run(nest_at_random, 1);
}

static void scripts_from_environment(void) {
    char *rest = getenv("SCRIPTS");
    for (const char *script; (script = strsep(&rest, ","));) IN_TURN(script);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(bad_before_many),
        SCENE(bad_condition_relock),
        SCENE(bad_deep_inside_many),
        SCENE(bad_different_gates),
        SCENE(bad_five_locks),
        SCENE(bad_gate_dropped_later),
        SCENE(bad_gate_only_read),
        SCENE(bad_gate_released_early),
        SCENE(bad_hand_over_hand),
        SCENE(bad_joined_too_late),
        SCENE(bad_lock_between),
        SCENE(bad_locked_again_once_published),
        SCENE(bad_longer_way_round_a_gate),
        SCENE(bad_mutex_and_rwlock),
        SCENE(bad_new_global),
        SCENE(bad_one_of_many_not_joined),
        SCENE(bad_outer_by_trylock),
        SCENE(bad_published_first),
        SCENE(bad_reader_and_writer),
        SCENE(bad_repeated),
        SCENE(bad_ring_of_300),
        SCENE(bad_second_thread_comes_later),
        SCENE(bad_spin_lock_and_mutex),
        SCENE(bad_spin_locks),
        SCENE(bad_start_up_comes_again),
        SCENE(bad_trylock_then_lock),
        SCENE(bad_two_locks),
        SCENE(bad_writers),
        SCENE(creation_grandchild),
        SCENE(creation_start_up),
        SCENE(few_threads_hand_over_hand),
        SCENE(join_by_trying),
        SCENE(join_grandchild),
        SCENE(join_many_in_turn),
        SCENE(join_shut_down),
        SCENE(join_two_pools),
        SCENE(lone_two_locks),
        SCENE(safe_either_gate_against_both),
        SCENE(safe_gate),
        SCENE(safe_gate_around_many),
        SCENE(safe_gate_by_trylock),
        SCENE(safe_gate_on_two_of_three),
        SCENE(safe_gate_read_and_written),
        SCENE(safe_gate_under_many_others),
        SCENE(safe_moved_mutex),
        SCENE(safe_new_mutex_after_destroy),
        SCENE(safe_new_mutex_never_destroyed),
        SCENE(safe_new_rwlock),
        SCENE(safe_new_spin_lock),
        SCENE(safe_read_twice),
        SCENE(safe_readers),
        SCENE(safe_readers_meet_at_one_lock),
        SCENE(safe_recursion),
        SCENE(safe_released_first),
        SCENE(safe_same_order),
        SCENE(safe_short_lived_mutexes),
        SCENE(safe_spin_gate),
        SCENE(safe_spin_trylock),
        SCENE(safe_timed_lock),
        SCENE(safe_trylock),
        SCENE(safe_unlocked_by_another_thread),
        SCENE(unpublished_inner),
        SCENE(unpublished_outer),
        SCENE(nested_load),
        SCENE(across_fork),
        SCENE(under_signals),
        SCENE(past_the_cap),
        SCENE(scripts_from_environment),
    };
    for (int name = 'A'; name <= 'Z'; name++) step('!', (char)name);
    const char *given = getenv("MUTEX");
    for (char name = 'a'; given && name <= 'z'; name++)
        mutex_make(named(name), (int)strtol(given, NULL, 0));
    return PLAY(scenes);
}
