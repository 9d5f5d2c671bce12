#include "stage.h"

#include <fcntl.h>
#include <stdatomic.h>

/* `staging` is odd while the thread is in one of this file's own sleeps, or has not started. */
struct Actor {
    pthread_t handle;
    void (*body)(long);
    long argument;
    atomic_int tid, staging;
};

static Actor main_actor;
static _Thread_local Actor *this_actor = &main_actor;
static atomic_int step_reached, arrivals;

void stage_fail(const char *file, int line, const char *text) {
    fprintf(stderr, "%s:%d: expected %s\n", file, line, text);
    _exit(1);
}

void linger_ms(long milliseconds) {
    this_actor->staging++;
    usleep(milliseconds ? milliseconds * 1000 : 200);
    this_actor->staging++;
}

static void *act(void *argument) {
    this_actor = argument;
    this_actor->tid = gettid();
    this_actor->staging++;
    this_actor->body(this_actor->argument);
    return NULL;
}

Actor *actor_start(void (*body)(long), long argument) {
    this_actor->staging++;
    Actor *actor = calloc(1, sizeof *actor);
    EXPECT(actor);
    actor->body = body;
    actor->argument = argument;
    actor->staging = 1;
    EXPECT(pthread_create(&actor->handle, NULL, act, actor) == 0);
    this_actor->staging++;
    return actor;
}

pthread_t actor_handle(const Actor *actor) {
    return actor->handle;
}

void *actor_join(Actor *actor) {
    void *result;
    EXPECT(pthread_join(actor->handle, &result) == 0);
    free(actor);
    return result;
}

void actors_run(void (*body)(long), long count) {
    Actor **actors = calloc(count, sizeof(Actor *));
    EXPECT(actors);
    for (long i = 0; i < count; i++) actors[i] = actor_start(body, i);
    for (long i = 0; i < count; i++) actor_join(actors[i]);
    free(actors);
}

static bool is_asleep(int tid) {
    char text[256] = {0};
    snprintf(text, sizeof text, "/proc/self/task/%d/stat", tid);
    int file = open(text, O_RDONLY);
    EXPECT(file >= 0 && read(file, text, sizeof text - 1) > 0);
    close(file);
    return strrchr(text, ')')[2] == 'S';
}

/* Several looks in a row, so that a brief sleep on an internal lock does not count. */
void await_asleep(const Actor *actor) {
    for (int looks = 0; looks < 5; linger_ms(0)) {
        int before = actor->staging;
        bool asleep = before % 2 == 0 && is_asleep(actor->tid) && actor->staging == before;
        looks = asleep ? looks + 1 : 0;
    }
}

void await_main_asleep(void) {
    main_actor.tid = getpid();
    await_asleep(&main_actor);
}

void step_to(int step) {
    step_reached = step;
}

void await_step(int step) {
    while (step_reached < step) linger_ms(0);
}

int current_step(void) {
    return step_reached;
}

void rendezvous(int count) {
    for (arrivals++; arrivals < count;) linger_ms(count > 100 ? count / 50 : 0);
}

struct timespec time_in_ms(clockid_t clock, long milliseconds) {
    struct timespec time;
    clock_gettime(clock, &time);
    long nanoseconds = time.tv_nsec + milliseconds * 1000000;
    return (struct timespec){time.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000};
}

int play_scene(const Scene *scenes, size_t count, int argc, char **argv) {
    for (size_t i = 0; argc > 1 && i < count; i++) {
        if (strcmp(argv[1], scenes[i].name) != 0) continue;
        scenes[i].run();
        return 0;
    }
    fputs("name a scene:\n", stderr);
    for (size_t i = 0; i < count; i++) fprintf(stderr, "  %s\n", scenes[i].name);
    return 2;
}

void mutex_make(pthread_mutex_t *mutex, int type_and_flags) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    if (type_and_flags & 0xff) pthread_mutexattr_settype(&attributes, type_and_flags & 0xff);
    if (type_and_flags & AS_ROBUST) pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    if (type_and_flags & AS_SHARED)
        pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    if (type_and_flags & (AS_INHERITING | AS_CEILING))
        pthread_mutexattr_setprotocol(
            &attributes, type_and_flags & AS_CEILING ? PTHREAD_PRIO_PROTECT : PTHREAD_PRIO_INHERIT);
    EXPECT(pthread_mutex_init(mutex, &attributes) == 0);
}
