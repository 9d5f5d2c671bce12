/* Programs whose course the environment steers, so that a replay can be made to differ from its
 * recording: steered SCENE. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t tables[2] = {PTHREAD_RWLOCK_INITIALIZER, PTHREAD_RWLOCK_INITIALIZER};
static atomic_int stage;
static const char *scene;

static int is_steered(const char *way) {
    const char *steer = getenv("STEER");
    return steer && strcmp(steer, way) == 0;
}

static int is_scene(const char *name) {
    return strcmp(scene, name) == 0;
}

/* A replay does not see this. */
static void await_stage(int wanted) {
    while (stage < wanted) usleep(200);
}

static void say(const char *text) {
    pthread_mutex_lock(&first); /* SAY */
    puts(text);
    pthread_mutex_unlock(&first);
}

static void *speak(void *unused) {
    if (is_steered("late")) await_stage(2);
    if (is_steered("slow")) usleep(2600000);
    if (is_steered("quit")) {
        stage = 1;
        return NULL;
    }
    if (is_steered("try") && pthread_mutex_trylock(&second) == 0) /* TRY */
        pthread_mutex_unlock(&second);
    if (is_steered("elsewhere") && pthread_mutex_lock(&second) == 0) pthread_mutex_unlock(&second);
    say("thread");
    stage = 1;
    return unused;
}

/* The thread speaks first, unless it is steered to be late. */
static void turns(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, speak, NULL);
    if (is_steered("first")) await_stage(1);
    if (is_steered("slow") && getenv("WAIT")) await_stage(1);
    say("main");
    stage = 2;
    pthread_join(thread, NULL);
}

static void take(int which) {
    if (is_scene("rwlocks"))
        pthread_rwlock_wrlock(&tables[which]);
    else
        pthread_mutex_lock(which ? &second : &first); /* TAKE */
}

static void give(int which) {
    if (is_scene("rwlocks"))
        pthread_rwlock_unlock(&tables[which]);
    else
        pthread_mutex_unlock(which ? &second : &first);
}

/* Steered to "meet", the two deadlock. Otherwise the second sleeps until the first is long done. */
static void *nest(void *argument) {
    int own = argument != NULL;
    if (own && !is_steered("meet")) usleep(100000);
    take(own);
    stage++;
    if (is_steered("meet")) await_stage(2);
    if (is_steered("meet") && !own) usleep(50000);
    take(!own);
    printf("%d\n", own);
    give(!own);
    give(own);
    return NULL;
}

static void cycle(void) {
    pthread_t threads[2];
    for (long i = 0; i < 2; i++) pthread_create(&threads[i], NULL, nest, (void *)i);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
}

int main(int count, char **words) {
    if (count < 2) return 2;
    scene = words[1];
    is_scene("turns") ? turns() : cycle();
    return 0;
}
