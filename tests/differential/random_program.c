/* Plays the program of a seed, and prints results that no timing can change. */
#include <inttypes.h>
#include <signal.h>

#include "delays.h"
#include "episodes.h"

enum { MOST_PLAYERS = 5, ROUNDS = 12, HANDLER_LOCKS = 2 };

/* Only handlers take these, so they come after every other lock. */
static TestLock handler_locks[HANDLER_LOCKS];
static atomic_long handled;

static Player players[MOST_PLAYERS];
static atomic_int playing;

static void lock_in_handler(int number) {
    (void)number;
    int saved_errno = errno;
    long turn = handled++;
    TestLock *lock = &handler_locks[turn % HANDLER_LOCKS];
    lock_take(lock, false, MANNER_WAIT);
    lock->total++;
    dawdle();
    lock_release(lock, false);
    if (turn % 8 == 0) nap_us(500);
    errno = saved_errno;
}

static void install_handler(Random *random) {
    /* glibc's list of a thread's robust mutexes cannot be changed from a handler. */
    for (int i = 0; i < HANDLER_LOCKS; i++)
        lock_make(&handler_locks[i], choose_sort(random, is_not_robust));
    struct sigaction action = {.sa_handler = lock_in_handler,
                               .sa_flags = one_in(random, 2) ? SA_RESTART : 0};
    EXPECT(sigaction(SIGUSR1, &action, NULL) == 0);
}

static void *play_rounds(void *player) {
    sigset_t none, at_end, before;
    sigemptyset(&none);
    pthread_sigmask(SIG_SETMASK, &none, &before);
    for (int round = 0; round < ROUNDS; round++) play(player);
    pthread_sigmask(SIG_SETMASK, &before, &at_end);
    for (int number = 1; number <= SIGSYS; number++) EXPECT(!sigismember(&at_end, number));
    playing--;
    return NULL;
}

static void run_players(uint64_t seed, int count, bool storm) {
    pthread_t threads[MOST_PLAYERS] = {0};
    playing = count;
    for (int i = 0; i < count; i++) {
        players[i].random = random_from(seed, 100 + (uint64_t)i);
        threads[i] = start_helper(play_rounds, &players[i]);
    }
    for (int turn = 0; storm && playing > 0; turn++) {
        pthread_kill(threads[turn % count], SIGUSR1);
        nap_us(400);
    }
    for (int i = 0; i < count; i++) {
        join_helper(threads[i]);
        printf("thread %d: %016" PRIx64 "\n", i, players[i].digest);
    }
}

int main(int argc, char **argv) {
    char *end = NULL;
    uint64_t seed = argc == 2 ? strtoull(argv[1], &end, 10) : 0;
    if (!end || end == argv[1] || *end) {
        fputs("usage: [ONLY=EPISODES] [WITHOUT=EPISODES] random_program SEED\n", stderr);
        return 2;
    }
    Random random = random_from(seed, 0);
    shared.lock_count = 1 + (int)random_below(&random, MOST_LOCKS);
    shared.episodes = choose_episodes(&random);
    for (int i = 0; i < shared.lock_count; i++)
        lock_make(&shared.locks[i], choose_sort(&random, NULL));
    install_handler(&random);
    install_interruptions();
    bool signals = one_in(&random, 2) && !getenv("NO_SIGNALS");
    delays_start(seed, signals);
    run_players(seed, 2 + (int)random_below(&random, MOST_PLAYERS - 1), signals);

    for (int i = 0; i < shared.lock_count; i++)
        printf("lock %d: total %ld, destroy %d\n", i, shared.locks[i].total,
               lock_destroy(&shared.locks[i]));
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    EXPECT(handler_locks[0].total + handler_locks[1].total == handled);
    if (getenv("EXPECT_DELAYS")) EXPECT(delays_offered() > 0);
    return 0;
}
