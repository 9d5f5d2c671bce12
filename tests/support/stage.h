/* Forces interleavings: threads take numbered steps, and can wait until another is asleep. */
#ifndef TESTS_STAGE_H
#define TESTS_STAGE_H

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#ifdef __cplusplus
extern "C" {
#endif

/* For any thread, in a test or a plain program. */
#define EXPECT(condition) ((condition) ? (void)0 : stage_fail(__FILE__, __LINE__, #condition))
__attribute__((noreturn)) void stage_fail(const char *file, int line, const char *text);

typedef struct Actor Actor;

Actor *actor_start(void (*body)(long), long argument);
pthread_t actor_handle(const Actor *actor);

/* Joins and frees the actor, and returns the thread's result. */
void *actor_join(Actor *actor);

/* Runs `body` with 0 to count - 1 on as many threads, to the end. */
void actors_run(void (*body)(long), long count);

/* These return once the thread sleeps in something other than a function of this file. */
void await_asleep(const Actor *actor);
void await_main_asleep(void);

/* Steps only go up. */
void step_to(int step);
void await_step(int step);
int current_step(void);

/* Returns once `count` calls have been made in all. */
void rendezvous(int count);

/* For checking that something does not happen. */
void linger_ms(long milliseconds);

struct timespec time_in_ms(clockid_t clock, long milliseconds);

typedef struct {
    const char *name;
    void (*run)(void);
} Scene;

#define SCENE(function) \
    { #function, function }

/* The main function of a program of scenes: runs the one that its argument names. */
int play_scene(const Scene *scenes, size_t count, int argc, char **argv);
#define PLAY(scenes) play_scene(scenes, sizeof(scenes) / sizeof *(scenes), argc, argv)

#define LOCK(mutex) EXPECT(pthread_mutex_lock(mutex) == 0)
#define UNLOCK(mutex) EXPECT(pthread_mutex_unlock(mutex) == 0)

/* Flags for mutex_make, to go with a mutex type. */
enum { AS_ROBUST = 0x100, AS_INHERITING = 0x200, AS_CEILING = 0x400, AS_SHARED = 0x800 };
void mutex_make(pthread_mutex_t *mutex, int type_and_flags);

#ifdef __cplusplus
}
#endif
#endif
