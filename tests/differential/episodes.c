#include "episodes.h"

#include <signal.h>

#include "delays.h"

enum { DEEPEST = 4 };

Shared shared;

static const struct {
    const char *name;
    void (*play)(Player *);
    unsigned weight;
} episodes[] = {
#define EPISODE(function, weight) \
    { #function, function, weight }
    EPISODE(nest, 24),
    EPISODE(go_hand_over_hand, 4),
    EPISODE(try_against_the_order, 4),
    EPISODE(misuse_a_lock, 2),
    EPISODE(join_while_holding, 2),
    EPISODE(serve_waiters, 2),
    EPISODE(cancel_a_sleeper, 2),
    EPISODE(stop_a_sleeper, 1),
    EPISODE(jump_out_of_a_sleep, 2),
    EPISODE(cancel_a_seeming_cycle, 2),
    EPISODE(cancel_a_lock_wait, 2),
    EPISODE(jump_out_of_a_lock_wait, 2),
    EPISODE(reset_a_held_lock, 2),
    EPISODE(free_after_the_last_unlock, 2),
    EPISODE(hand_a_mutex_over, 2),
    EPISODE(hand_a_read_lock_over, 1),
    EPISODE(play_in_a_destructor, 2),
    EPISODE(outlive_an_owner, 1),
    EPISODE(fork_and_go_on, 1),
    EPISODE(fork_in_a_handler, 1),
};

enum { EPISODES = sizeof episodes / sizeof *episodes };

static unsigned episodes_named_in(const char *list) {
    unsigned named = 0;
    for (unsigned i = 0; list && i < EPISODES; i++)
        if (strstr(list, episodes[i].name)) named |= 1U << i;
    return named;
}

/* A program that has every episode seldom gets deep into any one. The variables ONLY and WITHOUT
 * name episodes, for narrowing a failure down; nesting is always there. */
unsigned choose_episodes(Random *random) {
    unsigned chosen = 0;
    for (unsigned i = 0; i < EPISODES; i++) chosen |= (unsigned)one_in(random, 3) << i;
    if (getenv("ONLY")) chosen = episodes_named_in(getenv("ONLY"));
    return (chosen & ~episodes_named_in(getenv("WITHOUT"))) | 1;
}

static unsigned weight_of(unsigned i) {
    return shared.episodes & 1U << i ? episodes[i].weight : 0;
}

void play(Player *player) {
    if (player->depth == DEEPEST) return;
    unsigned total = 0, i = 0;
    for (unsigned each = 0; each < EPISODES; each++) total += weight_of(each);
    for (unsigned roll = random_below(&player->random, total); roll >= weight_of(i); i++)
        roll -= weight_of(i);
    record(player, i);
    player->depth++;
    episodes[i].play(player);
    player->depth--;
}

void record(Player *player, long result) {
    player->digest = random_mix(player->digest, (uint64_t)result + 1);
}

pthread_t start_helper(void *(*body)(void *), void *argument) {
    pthread_t helper;
    pthread_attr_t attributes;
    sigset_t blocked;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGUSR1);
    pthread_attr_init(&attributes);
    EXPECT(pthread_attr_setsigmask_np(&attributes, &blocked) == 0);
    EXPECT(pthread_attr_setstacksize(&attributes, 1 << 18) == 0);
    EXPECT(pthread_create(&helper, &attributes, body, argument) == 0);
    pthread_attr_destroy(&attributes);
    return helper;
}

void *join_helper(pthread_t helper) {
    void *result;
    EXPECT(pthread_join(helper, &result) == 0);
    return result;
}

void await_flag(const atomic_bool *flag) {
    for (int looks = 0; !*flag; looks++)
        if (looks > 200) nap_us(20);
}
