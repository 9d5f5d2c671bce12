/* Locks that are never unlocked, by the hundred thousand. Memory must stay flat; a cost in time
 * that grew with their number would run into the test's timeout. */
#include "any_lock.h"

enum { ROUNDS = 200000, THREADS = 2000, PLACES = 64, SLACK_KIB = 1024 };

static pthread_mutex_t table = PTHREAD_MUTEX_INITIALIZER;
static AnyLock places[PLACES], fresh;

static long resident_kib(void) {
    char text[128] = "";
    FILE *file = fopen("/proc/self/statm", "r");
    EXPECT(file && fgets(text, sizeof text, file));
    fclose(file);
    return strtol(strchr(text, ' '), NULL, 10) * (sysconf(_SC_PAGESIZE) / 1024);
}

static void expect_flat(void (*round)(long), long rounds) {
    for (long i = 0; i < rounds / 10; i++) round(i);
    long before = resident_kib();
    for (long i = 0; i < rounds; i++) round(i);
    long grown = resident_kib() - before;
    if (grown > SLACK_KIB) fprintf(stderr, "it grew by %ld KiB\n", grown);
    EXPECT(grown <= SLACK_KIB);
}

static void free_held(long round) {
    (void)round;
    AnyLock *object = malloc(sizeof *object);
    EXPECT(object);
    any_init(object);
    any_take(object);
    free(object);
}

static void free_held_from_a_table(long round) {
    LOCK(&table);
    free_held(round);
    UNLOCK(&table);
}

/* As with `new` and a static initialiser, the library sees no call when the place is reused. */
static void overwrite_held_from_a_table(long round) {
    AnyLock *object = &places[round % PLACES];
    *object = fresh;
    LOCK(&table);
    any_take(object);
    UNLOCK(&table);
}

static void exit_holding(long round) {
    actor_join(actor_start(overwrite_held_from_a_table, round));
}

static void exit_having_freed(long round) {
    actor_join(actor_start(free_held, round));
}

static void freed_while_held(void) {
    expect_flat(free_held_from_a_table, ROUNDS);
}

static void overwritten_while_held(void) {
    expect_flat(overwrite_held_from_a_table, ROUNDS);
}

static void threads_exit_holding(void) {
    expect_flat(exit_holding, THREADS);
}

static void threads_free_what_they_hold(void) {
    expect_flat(exit_having_freed, THREADS);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {SCENE(freed_while_held), SCENE(overwritten_while_held),
                                   SCENE(threads_exit_holding), SCENE(threads_free_what_they_hold)};
    any_init(&fresh);
    return PLAY(scenes);
}
