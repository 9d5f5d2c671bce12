/* Episodes that fork while other threads hold locks and wait for them. */
#include <signal.h>
#include <sys/wait.h>

#include "delays.h"
#include "episodes.h"

static bool is_default(const Sort *sort) {
    return is_posix_mutex(sort) && sort->type == 0;
}

/* A default mutex that is held may be unlocked, as fork handlers do, and is then free whoever was
 * waiting for it in the parent. Any lock may be made new. */
static void recover(Player *player, int index) {
    TestLock *lock = &shared.locks[index];
    bool unlocks = (player->held & 1U << index) && is_default(lock->sort);
    if (!unlocks || one_in(&player->random, 3)) {
        lock_remake(lock, lock->sort, &player->random);
        return;
    }
    lock_release(lock, false);
    record(player, lock_attempt(lock, false, MANNER_TRY));
    record(player, lock_unlock(lock));
}

static void *play_twice(void *player) {
    play(player);
    play(player);
    return NULL;
}

enum { FIRST_STATUS = 100, STATUSES = 100 };

/* Its status is made from its results. It takes a copy of the player, since new threads reuse the
 * stacks of those that stayed behind. */
static _Noreturn void be_the_child(Player copy) {
    Player *player = &copy;
    for (int i = 0; i < shared.lock_count; i++) recover(player, i);
    player->floor = 0;
    player->held = 0;
    Player other = *player;
    other.random = random_from(player->digest, 1);
    pthread_t helper = start_helper(play_twice, &other);
    play_twice(player);
    join_helper(helper);
    _exit(FIRST_STATUS + (int)(random_mix(player->digest, other.digest) % STATUSES));
}

static void record_status(Player *player, pid_t child) {
    int status;
    EXPECT(child > 0);
    while (waitpid(child, &status, 0) != child) EXPECT(errno == EINTR);
    EXPECT(WIFEXITED(status) && WEXITSTATUS(status) >= FIRST_STATUS);
    record(player, status);
}

/* The child takes no SIGUSR1, since a thread that stayed behind may hold the handlers' locks. */
void fork_and_go_on(Player *player) {
    sigset_t blocked, before;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGUSR1);
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    pid_t child = fork();
    if (child == 0) be_the_child(*player);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    record_status(player, child);
}

typedef struct {
    TestLock wanted;
    atomic_bool ready, forked;
    pid_t child;
} Forking;

static _Thread_local Forking *own_forking;

/* The child frees the mutex for its absent holder, and then returns into the wait. */
static void fork_and_unlock(void) {
    int saved_errno = errno;
    own_forking->child = _Fork();
    if (own_forking->child == 0) lock_release(&own_forking->wanted, false);
    own_forking->forked = true;
    errno = saved_errno;
}

static void *wait_across_a_fork(void *argument) {
    own_forking = argument;
    on_interruption = fork_and_unlock;
    own_forking->ready = true;
    lock_take(&own_forking->wanted, false, MANNER_WAIT);
    lock_release(&own_forking->wanted, false);
    if (own_forking->child == 0)
        _exit(FIRST_STATUS + lock_attempt(&own_forking->wanted, false, MANNER_TRY));
    return NULL;
}

void fork_in_a_handler(Player *player) {
    Forking forking = {0};
    lock_make(&forking.wanted, choose_sort(&player->random, is_default));
    lock_take(&forking.wanted, false, MANNER_WAIT);
    pthread_t waiter = start_helper(wait_across_a_fork, &forking);
    await_flag(&forking.ready);
    dawdle();
    pthread_kill(waiter, SIGUSR2);
    await_flag(&forking.forked);
    lock_release(&forking.wanted, false);
    join_helper(waiter);
    record_status(player, forking.child);
}
