/* The pieces of a random program. It cannot deadlock, because a thread waits without limit only for
 * a shared lock that comes after all that it holds, or for a helper that keeps the same rule. What
 * it does and what it records depend on the seed alone, and never on timing. */
#pragma once

#include "locks.h"

enum { MOST_LOCKS = 6 };

typedef struct {
    TestLock locks[MOST_LOCKS];
    int lock_count;
    unsigned episodes; /* a bit for each that this program uses */
} Shared;

extern Shared shared;

typedef struct {
    Random random;
    uint64_t digest; /* of the results of its calls */
    int floor;       /* it holds no shared lock from this one on */
    unsigned held;   /* a bit for each shared lock that it or the threads waiting for it hold */
    int depth;
} Player;

void record(Player *player, long result);

/* Plays one episode, which may play others while it holds its locks. */
void play(Player *player);
unsigned choose_episodes(Random *random);

/* A thread that takes no SIGUSR1. */
pthread_t start_helper(void *(*body)(void *), void *argument);
void *join_helper(pthread_t helper);
void await_flag(const atomic_bool *flag);

/* nesting.c */
void nest(Player *player);
void go_hand_over_hand(Player *player);
void try_against_the_order(Player *player);
void misuse_a_lock(Player *player);
void join_while_holding(Player *player);

/* conditions.c */
void serve_waiters(Player *player);
void cancel_a_sleeper(Player *player);
void stop_a_sleeper(Player *player);
void jump_out_of_a_sleep(Player *player);

/* interruptions.c */
void install_interruptions(void);
void cancel_a_seeming_cycle(Player *player);
void cancel_a_lock_wait(Player *player);
void jump_out_of_a_lock_wait(Player *player);

/* What SIGUSR2 does to the thread that has set it. */
extern _Thread_local void (*volatile on_interruption)(void);

/* lifetimes.c */
void reset_a_held_lock(Player *player);
void free_after_the_last_unlock(Player *player);
void hand_a_mutex_over(Player *player);
void hand_a_read_lock_over(Player *player);
void play_in_a_destructor(Player *player);
void outlive_an_owner(Player *player);

/* forks.c */
void fork_and_go_on(Player *player);
void fork_in_a_handler(Player *player);
