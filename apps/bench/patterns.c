#include "patterns.h"

#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

enum { LIST_LENGTH = 32, WRITE_ONE_IN = 10 };

typedef struct {
    _Alignas(ISOLATED) pthread_mutex_t mutex;
    int64_t value;
} Box;

static Box shared, boxes[MOST_PLAYERS];
static pthread_cond_t news = PTHREAD_COND_INITIALIZER;
static _Alignas(ISOLATED) pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static _Alignas(ISOLATED) _Atomic bool closed;
static int players, unit;

/* Relaxed: sleepers learn of it under their mutex. */
bool patterns_are_open(void) {
    return !atomic_load_explicit(&closed, memory_order_relaxed);
}

static inline void enter(Box *box) {
    pthread_mutex_lock(&box->mutex);
}

static inline void leave(Box *box) {
    pthread_mutex_unlock(&box->mutex);
}

static inline void update(Player *player, int inside, int outside) {
    enter(&shared);
    shared.value++;
    work(inside);
    leave(&shared);
    player->updates++;
    work(outside);
}

static void empty(Player *player) {
    update(player, 0, 0);
}

static void short_work(Player *player) {
    update(player, unit, 4 * unit);
}

static void long_work(Player *player) {
    update(player, 500 * unit, 500 * unit);
}

static void twice(Player *player) {
    enter(&shared);
    empty(player);
    leave(&shared);
}

static void sleep_inside(Player *player) {
    enter(&shared);
    shared.value++;
    player->updates++;
    sleep_ns(NS_PER_US);
    leave(&shared);
}

static void take_both(Player *player) {
    (void)player;
    enter(&boxes[0]);
    if (pthread_mutex_trylock(&boxes[1].mutex) != 0) die("a free mutex was refused");
    leave(&boxes[0]);
    leave(&boxes[1]);
}

static void try_in_vain(Player *player) {
    (void)player;
    if (pthread_mutex_trylock(&boxes[1].mutex) == 0) die("a held mutex was taken");
}

static void make_and_destroy(Player *player) {
    (void)player;
    Box box;
    pthread_cond_t done;
    pthread_mutex_init(&box.mutex, NULL);
    pthread_cond_init(&done, NULL);
    enter(&box);
    pthread_cond_signal(&done);
    leave(&box);
    pthread_cond_destroy(&done);
    pthread_mutex_destroy(&box.mutex);
}

static void walk_list(Player *player) {
    (void)player;
    Box *at = boxes;
    for (enter(at); at < boxes + LIST_LENGTH - 1; work(unit / 10)) {
        enter(at + 1);
        leave(at++);
    }
    leave(at);
}

static void pass_baton(Player *player) {
    if (!patterns_are_open()) return;
    enter(&boxes[player->index]);
    leave(&boxes[(player->index + 1) % players]);
}

static void poll_for_turn(Player *player) {
    for (bool served = false; !served && patterns_are_open(); leave(boxes)) {
        enter(boxes);
        served = boxes->value == player->index;
        if (served) boxes->value = (player->index + 1) % players;
    }
}

static void read_only(Player *player) {
    (void)player;
    pthread_rwlock_rdlock(&table);
    pthread_rwlock_unlock(&table);
}

static void read_or_write(Player *player) {
    bool writes = random_below(&player->random, WRITE_ONE_IN) == 0;
    (writes ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&table);
    if (writes) shared.value++;
    work(unit);
    pthread_rwlock_unlock(&table);
    player->updates += writes;
    work(4 * unit);
}

static void meet(Player *player) {
    (void)player;
    enter(boxes);
    int64_t full_at = (boxes->value / players + 1) * players;
    if (++boxes->value == full_at) pthread_cond_broadcast(&news);
    while (boxes->value < full_at && patterns_are_open()) pthread_cond_wait(&news, &boxes->mutex);
    leave(boxes);
    work(10 * unit);
}

static void serve_rare_jobs(Player *player) {
    bool produces = player->index == 0;
    if (produces && patterns_are_open()) sleep_ns(50 * NS_PER_US);
    enter(boxes);
    while (!produces && boxes->value <= 0 && patterns_are_open())
        pthread_cond_wait(&news, &boxes->mutex);
    boxes->value += produces ? 1 : -1;
    if (produces) pthread_cond_signal(&news);
    leave(boxes);
}

static void *update_once(void *player) {
    empty(player);
    return NULL;
}

static void start_a_thread(Player *player) {
    pthread_join(start_thread(update_once, player), NULL);
}

static const Pattern patterns[] = {
    {"recursive", twice, pthread_mutexattr_settype, PTHREAD_MUTEX_RECURSIVE},
    {"errorcheck", empty, pthread_mutexattr_settype, PTHREAD_MUTEX_ERRORCHECK},
    {"adaptive", short_work, pthread_mutexattr_settype, PTHREAD_MUTEX_ADAPTIVE_NP},
    {"robust", short_work, pthread_mutexattr_setrobust, PTHREAD_MUTEX_ROBUST},
    {"priority", short_work, pthread_mutexattr_setprotocol, PTHREAD_PRIO_INHERIT},
    {"shared", empty, pthread_mutexattr_setpshared, PTHREAD_PROCESS_SHARED},
    {.name = "slow", long_work},
    {.name = "blocking", sleep_inside},
    {.name = "scoped", take_both},
    {.name = "refused", try_in_vain},
    {.name = "lifetime", make_and_destroy},
    {.name = "coupling", walk_list},
    {.name = "semaphore", pass_baton},
    {.name = "polling", poll_for_turn},
    {.name = "reading", read_only},
    {.name = "mostly-reading", read_or_write},
    {.name = "phases", meet},
    {.name = "trickle", serve_rare_jobs},
    {.name = "churn", start_a_thread},
};

const Pattern *patterns_prepare(const char *name, int player_count, int work_unit) {
    const Pattern *pattern = patterns;
    while (strcmp(pattern->name, name) != 0)
        if (++pattern == patterns + COUNT_OF(patterns)) die("unknown pattern '%s'", name);
    players = player_count;
    unit = work_unit;
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    if (pattern->set_attribute) pattern->set_attribute(&attributes, pattern->attribute);
    pthread_mutex_init(&shared.mutex, &attributes);
    if (pattern->play == try_in_vain) enter(&boxes[1]);
    for (int i = 1; pattern->play == pass_baton && i < players; i++) enter(&boxes[i]);
    return pattern;
}

void patterns_close(const Pattern *pattern) {
    atomic_store_explicit(&closed, true, memory_order_relaxed); /* see patterns_are_open */
    if (pattern->play != meet && pattern->play != serve_rare_jobs) return;
    enter(boxes);
    pthread_cond_broadcast(&news);
    leave(boxes);
}

void patterns_leave(const Pattern *pattern, const Player *player) {
    if (pattern->play == pass_baton) leave(&boxes[(player->index + 1) % players]);
}

int64_t patterns_total(void) {
    return shared.value;
}
