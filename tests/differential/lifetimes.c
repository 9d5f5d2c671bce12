/* Episodes in which a lock, its holder or its process ends early. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "delays.h"
#include "episodes.h"

typedef struct {
    TestLock lock, guard;
    atomic_bool taken, guarded;
} Pair;

static void *hold_briefly(void *argument) {
    Pair *pair = argument;
    lock_take(&pair->lock, false, MANNER_WAIT);
    pair->taken = true;
    nap_us(200);
    lock_release(&pair->lock, false);
    return NULL;
}

static void *take_inside_the_guard(void *argument) {
    Pair *pair = argument;
    lock_take(&pair->guard, false, MANNER_WAIT);
    pair->guarded = true;
    lock_take(&pair->lock, false, MANNER_WAIT);
    lock_release(&pair->lock, false);
    lock_release(&pair->guard, false);
    return NULL;
}

/* The caller waits for a helper that waits for `lock`: a cycle, if the caller held that. */
static void wait_behind_a_helper(Pair *pair) {
    pthread_t helper = start_helper(take_inside_the_guard, pair);
    await_flag(&pair->guarded);
    lock_take(&pair->guard, false, MANNER_WAIT);
    lock_release(&pair->guard, false);
    join_helper(helper);
}

static void remake(TestLock *lock, const Sort *sort, Player *player) {
    (one_in(&player->random, 2) ? lock_make : lock_make_by_assignment)(lock, sort);
}

/* A held robust mutex is on a list of the kernel's, and may not be overwritten. */
void reset_a_held_lock(Player *player) {
    Pair pair = {0};
    lock_make(&pair.guard, choose_sort(&player->random, NULL));
    lock_make(&pair.lock, choose_sort(&player->random, is_not_robust));
    lock_take(&pair.lock, one_in(&player->random, 2), MANNER_WAIT);
    remake(&pair.lock,
           one_in(&player->random, 4) ? choose_sort(&player->random, NULL) : pair.lock.sort,
           player);
    pthread_t holder = start_helper(hold_briefly, &pair);
    await_flag(&pair.taken);
    if (one_in(&player->random, 2)) wait_behind_a_helper(&pair);
    lock_take(&pair.lock, false, MANNER_WAIT);
    lock_release(&pair.lock, false);
    join_helper(holder);
    record(player, lock_destroy(&pair.lock));
}

static void *drop_reference(void *argument) {
    TestLock *lock = argument;
    lock_take(lock, false, MANNER_WAIT);
    bool last = --lock->total == 0;
    dawdle();
    lock_release(lock, false);
    if (last) EXPECT(lock_destroy(lock) == 0 && munmap(lock, sizeof *lock) == 0);
    return NULL;
}

void free_after_the_last_unlock(Player *player) {
    TestLock *lock =
        mmap(NULL, sizeof *lock, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    EXPECT(lock != MAP_FAILED);
    lock_make(lock, choose_sort(&player->random, is_mutex));
    lock->total = 3;
    pthread_t first = start_helper(drop_reference, lock),
              second = start_helper(drop_reference, lock);
    drop_reference(lock);
    join_helper(first);
    join_helper(second);
}

typedef struct {
    pthread_mutex_t done;
    long result;
} Job;

static void *complete(void *argument) {
    Job *job = argument;
    dawdle();
    job->result = 1;
    UNLOCK(&job->done);
    return NULL;
}

void hand_a_mutex_over(Player *player) {
    Job job = {.done = PTHREAD_MUTEX_INITIALIZER};
    LOCK(&job.done);
    pthread_t worker = start_helper(complete, &job);
    if (one_in(&player->random, 2)) play(player);
    LOCK(&job.done);
    record(player, job.result);
    UNLOCK(&job.done);
    join_helper(worker);
}

static void *die_holding(void *argument) {
    Pair *pair = argument;
    EXPECT(lock_attempt(&pair->lock, false, MANNER_WAIT) == 0);
    pair->taken = true;
    dawdle();
    return NULL;
}

static bool is_robust(const Sort *sort) {
    return !is_not_robust(sort);
}

void outlive_an_owner(Player *player) {
    Pair pair = {0};
    lock_make(&pair.lock, choose_sort(&player->random, is_robust));
    pthread_t owner = start_helper(die_holding, &pair);
    await_flag(&pair.taken);
    record(player, lock_attempt(&pair.lock, false, MANNER_WAIT));
    if (one_in(&player->random, 2)) record(player, pthread_mutex_consistent(&pair.lock.mutex));
    record(player, lock_unlock(&pair.lock));
    int result = lock_attempt(&pair.lock, false, MANNER_WAIT);
    record(player, result);
    if (result == 0) record(player, lock_unlock(&pair.lock));
    join_helper(owner);
}

/* A default mutex that is held may be unlocked, as fork handlers do, and is then free whoever was
 * waiting for it in the parent. Any lock may be made new. */
static void recover(Player *player, int index) {
    TestLock *lock = &shared.locks[index];
    bool unlocks =
        (player->held & 1U << index) && is_posix_mutex(lock->sort) && lock->sort->type == 0;
    if (!unlocks || one_in(&player->random, 3)) {
        remake(lock, lock->sort, player);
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

/* The child takes no SIGUSR1, since a thread that stayed behind may hold the handlers' locks. */
void fork_and_go_on(Player *player) {
    sigset_t blocked, before;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGUSR1);
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    pid_t child = fork();
    EXPECT(child >= 0);
    if (child == 0) be_the_child(*player);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    int status;
    while (waitpid(child, &status, 0) != child) EXPECT(errno == EINTR);
    EXPECT(WIFEXITED(status) && WEXITSTATUS(status) >= FIRST_STATUS);
    record(player, status);
}
