/* Shows what a mode does with a held mutex. */
#include "provoke.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;

static void try_it(long unused) {
    (void)unused;
    puts(pthread_mutex_trylock(&mutex) == 0 ? "entered" : "kept out");
}

static void wake(long step) {
    await_main_asleep();
    step_to((int)step);
    pthread_cond_signal(&cond);
}

static void intrude(void) {
    LOCK(&mutex);
    actor_join(actor_start(try_it, 0));
    Actor *waker = actor_start(wake, 1);
    EXPECT(pthread_cond_wait(&cond, &mutex) == 0 && current_step() == 1);
    UNLOCK(&mutex);
    actor_join(waker);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {SCENE(intrude)};
    return PLAY(scenes);
}
