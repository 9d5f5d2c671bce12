/* Lock orders in runs that never hang. A scene's name begins with its verdict: `bad` could
 * deadlock, `lone` inverts an order within one thread, `safe` cannot deadlock. */
#include <signal.h>
#include <sys/wait.h>

#include "stage.h"

enum { MANY = 2000 };

static pthread_mutex_t mutexes[26], many[MANY];
static pthread_rwlock_t rwlocks[10];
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
 * it,
 * `~a` waits on a condition with it, `*a` overwrites it with a new one, `!a` destroys and
 * initialises it; `<1` and `>1` take an rwlock to read and to write, `*1` overwrites it. What is
 * still held at the end is unlocked. */
static void step(char verb, char name) {
    struct timespec later = time_in_ms(CLOCK_REALTIME, 60000);
    if (verb == '<') EXPECT(pthread_rwlock_rdlock(&rwlocks[name - '0']) == 0);
    if (verb == '>') EXPECT(pthread_rwlock_wrlock(&rwlocks[name - '0']) == 0);
    if (name <= '9') {
        if (verb == '-') EXPECT(pthread_rwlock_unlock(&rwlocks[name - '0']) == 0);
        if (verb == '*') rwlocks[name - '0'] = (pthread_rwlock_t)PTHREAD_RWLOCK_INITIALIZER;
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

/* Each script runs in a thread of its own, after the one before has ended. */
static void in_turn(const char *const *scripts) {
    for (; *scripts; scripts++) actor_join(actor_start(perform, (long)*scripts));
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
SCRIPTED(bad_hand_over_hand, "a b -a c", "c a")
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
    actor_join(actor_start(nest_many, -1));
    actor_join(actor_start(nest_pair, 300L * MANY + 1500));
}

static void bad_before_many(void) {
    actor_join(actor_start(nest_pair, 1500L * MANY + 300));
    actor_join(actor_start(nest_many, 1));
}

static void nest_many_gated(long direction) {
    LOCK(named('g'));
    nest_many(direction);
    UNLOCK(named('g'));
}

static void safe_gate_around_many(void) {
    actor_join(actor_start(nest_many_gated, 1));
    actor_join(actor_start(nest_many_gated, -1));
}

static void bad_ring_of_300(void) {
    for (long i = 0; i < 300; i++)
        actor_join(actor_start(nest_pair, i * 7 % 300 * MANY + (i + 1) * 7 % 300));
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
        SCENE(bad_lock_between),
        SCENE(bad_longer_way_round_a_gate),
        SCENE(bad_mutex_and_rwlock),
        SCENE(bad_outer_by_trylock),
        SCENE(bad_reader_and_writer),
        SCENE(bad_repeated),
        SCENE(bad_ring_of_300),
        SCENE(bad_second_thread_comes_later),
        SCENE(bad_trylock_then_lock),
        SCENE(bad_two_locks),
        SCENE(bad_writers),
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
        SCENE(safe_read_twice),
        SCENE(safe_readers),
        SCENE(safe_readers_meet_at_one_lock),
        SCENE(safe_recursion),
        SCENE(safe_released_first),
        SCENE(safe_same_order),
        SCENE(safe_short_lived_mutexes),
        SCENE(safe_timed_lock),
        SCENE(safe_trylock),
        SCENE(safe_unlocked_by_another_thread),
        SCENE(nested_load),
        SCENE(across_fork),
        SCENE(under_signals),
        SCENE(past_the_cap),
        SCENE(scripts_from_environment),

    };
    const char *given = getenv("MUTEX");
    for (char name = 'a'; given && name <= 'z'; name++)
        mutex_make(named(name), (int)strtol(given, NULL, 0));
    return PLAY(scenes);
}
