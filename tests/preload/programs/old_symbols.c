/* Binds to the names and versions that programs linked against an older glibc use. */
#include <dlfcn.h>

#include "provoke.h"

#ifdef __x86_64__
#define FIRST_VERSION "GLIBC_2.2.5"
typedef void *OldCond;
#else
#define FIRST_VERSION "GLIBC_2.17"
typedef pthread_cond_t OldCond;
#endif

#define OLD(name, symbol, ...) \
    int name(__VA_ARGS__);     \
    __asm__(".symver " #name ", " #symbol "@" FIRST_VERSION)

OLD(old_init, __pthread_mutex_init, pthread_mutex_t *, const pthread_mutexattr_t *);
OLD(old_destroy, __pthread_mutex_destroy, pthread_mutex_t *);
OLD(old_lock, __pthread_mutex_lock, pthread_mutex_t *);
OLD(old_trylock, __pthread_mutex_trylock, pthread_mutex_t *);
OLD(old_unlock, __pthread_mutex_unlock, pthread_mutex_t *);
OLD(old_public_trylock, pthread_mutex_trylock, pthread_mutex_t *);
OLD(old_timedlock, pthread_mutex_timedlock, pthread_mutex_t *, const struct timespec *);
OLD(old_cond_init, pthread_cond_init, OldCond *, const pthread_condattr_t *);
OLD(old_cond_destroy, pthread_cond_destroy, OldCond *);
OLD(old_signal, pthread_cond_signal, OldCond *);
OLD(old_broadcast, pthread_cond_broadcast, OldCond *);
OLD(old_wait, pthread_cond_wait, OldCond *, pthread_mutex_t *);
OLD(old_timedwait, pthread_cond_timedwait, OldCond *, pthread_mutex_t *, const struct timespec *);

static pthread_mutex_t mutex;
static struct {
    OldCond cond;
    char neighbour[sizeof(pthread_cond_t)];
} fenced;

static void wake(long all) {
    EXPECT(old_lock(&mutex) == 0);
    EXPECT((all ? old_broadcast : old_signal)(&fenced.cond) == 0);
    UNLOCK(&mutex);
}

static void old_calls(void) {
    static const struct timespec past;
    char fence[sizeof fenced.neighbour];
    memset(fence, 0xa5, sizeof fence);
    memcpy(fenced.neighbour, fence, sizeof fence);
    EXPECT(old_init(&mutex, NULL) == 0 && old_trylock(&mutex) == 0);
    EXPECT(old_public_trylock(&mutex) == EBUSY && old_timedlock(&mutex, &past) == ETIMEDOUT);
    for (long all = 0; all < 2; all++) { /* first as a static initialiser leaves it */
        Actor *waker = actor_start(wake, all);
        await_asleep(waker);
        EXPECT(old_wait(&fenced.cond, &mutex) == 0);
        actor_join(waker);
        EXPECT(old_timedwait(&fenced.cond, &mutex, &past) == ETIMEDOUT);
        EXPECT(old_cond_destroy(&fenced.cond) == 0 && old_cond_init(&fenced.cond, NULL) == 0);
    }
    EXPECT(old_unlock(&mutex) == 0 && old_destroy(&mutex) == 0);
    EXPECT(memcmp(fenced.neighbour, fence, sizeof fence) == 0);

    /* As another preload would find it. */
    EXPECT(dlvsym(RTLD_DEFAULT, "pthread_cond_wait", FIRST_VERSION) == (void *)old_wait);

    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    printf("with a clock: %d\n", old_cond_init(&fenced.cond, &attributes));
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {SCENE(old_calls)};
    return PLAY(scenes);
}
