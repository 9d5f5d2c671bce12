/* Episodes in which a lock or its holder ends early, or another thread unlocks it. */
#include <limits.h>
#include <sys/mman.h>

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

/* A held robust mutex is on a list of the kernel's, and may not be overwritten. */
void reset_a_held_lock(Player *player) {
    Pair pair = {0};
    lock_make(&pair.guard, choose_sort(&player->random, NULL));
    lock_make(&pair.lock, choose_sort(&player->random, is_not_robust));
    lock_take(&pair.lock, one_in(&player->random, 2), MANNER_WAIT);
    const Sort *sort =
        one_in(&player->random, 4) ? choose_sort(&player->random, NULL) : pair.lock.sort;
    lock_remake(&pair.lock, sort, &player->random);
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

static void *end_read(void *argument) {
    Pair *pair = argument;
    await_flag(&pair->guarded);
    dawdle();
    lock_release(&pair->lock, true);
    return NULL;
}

static bool is_rwlock(const Sort *sort) {
    return !is_mutex(sort);
}

/* The first hand-over comes before the seeming cycle, since it cannot be foreseen. */
void hand_a_read_lock_over(Player *player) {
    Pair pair = {.guarded = true};
    lock_make(&pair.guard, choose_sort(&player->random, NULL));
    lock_make(&pair.lock, choose_sort(&player->random, is_rwlock));
    lock_take(&pair.lock, true, MANNER_WAIT);
    join_helper(start_helper(end_read, &pair));
    pair.guarded = false;
    lock_take(&pair.lock, true, MANNER_WAIT);
    pthread_t finisher = start_helper(end_read, &pair);
    wait_behind_a_helper(&pair);
    join_helper(finisher);
    record(player, lock_destroy(&pair.lock));
}

typedef struct {
    pthread_key_t key;
    Player *player;
    int rounds_left;
    bool plays_before;
} Farewell;

static _Thread_local Farewell *own_farewell;

/* In a fork's child, glibc can give a new thread the key values of one that was exiting. */
static void play_in_last_round(void *argument) {
    Farewell *farewell = argument;
    if (farewell != own_farewell) return;
    if (farewell->rounds_left-- > 0)
        pthread_setspecific(farewell->key, farewell);
    else
        nest(farewell->player);
}

static void *set_key_and_exit(void *argument) {
    Farewell *farewell = own_farewell = argument;
    if (farewell->plays_before) play(farewell->player);
    pthread_setspecific(farewell->key, farewell);
    pthread_exit(NULL);
}

void play_in_a_destructor(Player *player) {
    Farewell farewell = {.player = player, .plays_before = one_in(&player->random, 2)};
    farewell.rounds_left = (int)random_below(&player->random, PTHREAD_DESTRUCTOR_ITERATIONS);
    EXPECT(pthread_key_create(&farewell.key, play_in_last_round) == 0);
    join_helper(start_helper(set_key_and_exit, &farewell));
    pthread_key_delete(farewell.key);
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
