/* Episodes on the locks that all threads share. */
#include "delays.h"
#include "episodes.h"

typedef struct {
    int index;
    bool reads;
} Hold;

static Manner choose_manner(Player *player) {
    return one_in(&player->random, 4) ? (Manner)random_below(&player->random, 4) : MANNER_WAIT;
}

static Hold take_next(Player *player) {
    unsigned choices = (unsigned)(shared.lock_count - player->floor);
    Hold hold = {.index = player->floor + (int)random_below(&player->random, choices < 2 ? 1 : 2)};
    TestLock *lock = &shared.locks[hold.index];
    hold.reads = one_in(&player->random, 2) && !is_mutex(lock->sort);
    lock_take(lock, hold.reads, choose_manner(player));
    long before = lock->total, amount = random_below(&player->random, 1000);
    dawdle();
    if (!hold.reads) lock->total = before + amount;
    player->floor = hold.index + 1;
    player->held |= 1U << hold.index;
    return hold;
}

static void release(Player *player, Hold hold) {
    player->held &= ~(1U << hold.index);
    lock_release(&shared.locks[hold.index], hold.reads);
}

void nest(Player *player) {
    int floor = player->floor;
    if (floor == shared.lock_count) return;
    Hold hold = take_next(player);
    TestLock *lock = &shared.locks[hold.index];
    bool again = is_recursive(lock->sort) && one_in(&player->random, 2);
    if (again) record(player, lock_attempt(lock, false, choose_manner(player)));
    if (!one_in(&player->random, 3)) play(player);
    if (again) record(player, lock_unlock(lock));
    dawdle();
    release(player, hold);
    player->floor = floor;
}

void go_hand_over_hand(Player *player) {
    int floor = player->floor;
    if (floor == shared.lock_count) return;
    Hold behind = take_next(player);
    while (player->floor < shared.lock_count) {
        Hold ahead = take_next(player);
        release(player, behind);
        behind = ahead;
    }
    play(player);
    release(player, behind);
    player->floor = floor;
}

/* The attempt gives up, so the cycle that it may make is none. Its result is a matter of timing.
 * glibc aborts if the kernel finds such a cycle of priority-inheriting mutexes, so those are tried.
 */
void try_against_the_order(Player *player) {
    int index = (int)random_below(&player->random, (unsigned)shared.lock_count);
    Manner manner = MANNER_TRY + random_below(&player->random, 3);
    bool reads = one_in(&player->random, 2);
    TestLock *lock = &shared.locks[index];
    if (is_posix_mutex(lock->sort) && (lock->sort->type & AS_INHERITING)) manner = MANNER_TRY;
    if (player->held & 1U << index) return;
    int result = lock_attempt(lock, reads, manner);
    EXPECT(result == 0 || result == EBUSY || result == ETIMEDOUT);
    if (result != 0) return;
    lock_enter(lock, reads);
    dawdle();
    lock_release(lock, reads);
}

/* Calls that fail, in the same way whatever other threads do. */
void misuse_a_lock(Player *player) {
    int floor = player->floor;
    if (floor == shared.lock_count) return;
    Hold hold = take_next(player);
    TestLock *lock = &shared.locks[hold.index];
    bool refuses = is_error_checking(lock->sort) || (!is_mutex(lock->sort) && !hold.reads);
    if (!is_recursive(lock->sort)) record(player, lock_attempt(lock, false, MANNER_TRY));
    if (refuses) record(player, lock_attempt(lock, one_in(&player->random, 2), MANNER_WAIT));
    if (is_posix_mutex(lock->sort) && is_not_robust(lock->sort)) record(player, lock_destroy(lock));
    release(player, hold);
    if (is_error_checking(lock->sort) || is_recursive(lock->sort))
        record(player, lock_unlock(lock));
    player->floor = floor;
}

static void *play_as_helper(void *player) {
    play(player);
    return NULL;
}

void join_while_holding(Player *player) {
    pthread_t helper = start_helper(play_as_helper, player);
    dawdle();
    join_helper(helper);
}
