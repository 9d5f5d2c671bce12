/* Condition waits. MUTEX gives the flags for mutex_make, and SHARED_CONDITION is set or not. */
#include <sys/mman.h>

#include "provoke.h"

typedef struct {
    pthread_mutex_t mutex;
    pthread_cond_t cond;
    int tokens, waiting, turn;
} Room;

static Room *room;

static void *map_shared(size_t size) {
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    EXPECT(memory != MAP_FAILED);
    return memory;
}

static void cond_make(pthread_cond_t *cond) {
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setpshared(&attributes, getenv("SHARED_CONDITION") != NULL);
    EXPECT(pthread_cond_init(cond, &attributes) == 0);
}

/* The mutex checks errors, so this fails unless a cancelled wait has locked it again. */
static void leave_room(void *unused) {
    (void)unused;
    room->waiting--;
    UNLOCK(&room->mutex);
}

static void take_token(long cond) {
    LOCK(&room->mutex);
    room->waiting++;
    pthread_cleanup_push(leave_room, NULL);
    while (room->tokens == 0) EXPECT(pthread_cond_wait((pthread_cond_t *)cond, &room->mutex) == 0);
    room->tokens--;
    pthread_cleanup_pop(1);
}

/* Returns with the mutex held. */
static void await_waiting(int count) {
    for (LOCK(&room->mutex); room->waiting < count; LOCK(&room->mutex)) {
        UNLOCK(&room->mutex);
        linger_ms(0);
    }
}

static void cancellation_swallows_no_signal(void) {
    for (int round = 0; round < 60; round++) {
        Actor *waiters[2];
        for (int i = 0; i < 2; i++) {
            waiters[i] = actor_start(take_token, (long)&room->cond);
            await_waiting(i + 1);
            UNLOCK(&room->mutex);
        }
        if (round % 4 == 0) await_asleep(waiters[0]);
        LOCK(&room->mutex);
        room->tokens = 1;
        if (round % 3) pthread_cancel(actor_handle(waiters[0]));
        pthread_cond_signal(&room->cond);
        if (round % 3 == 0) pthread_cancel(actor_handle(waiters[0]));
        UNLOCK(&room->mutex);
        if (actor_join(waiters[0]) != PTHREAD_CANCELED) { /* it won the race, and the token */
            LOCK(&room->mutex);
            room->tokens = 1;
            pthread_cond_signal(&room->cond);
            UNLOCK(&room->mutex);
        }
        actor_join(waiters[1]);
        EXPECT(room->tokens == 0);
    }
}

static void wait_already_cancelled(long cond) {
    pthread_cancel(pthread_self());
    pass_through((long)&room->mutex); /* no cancellation point */
    step_to(1);
    take_token(cond);
}

static void pending_cancellation(void) {
    EXPECT(actor_join(actor_start(wait_already_cancelled, (long)&room->cond)) == PTHREAD_CANCELED);
    EXPECT(current_step() == 1 && room->waiting == 0);
    EXPECT(pthread_cond_destroy(&room->cond) == 0 && pthread_mutex_destroy(&room->mutex) == 0);
}

static void wait_uncancellable(long cond) {
    int type;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    take_token(cond);
    pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type);
    EXPECT(type == PTHREAD_CANCEL_DEFERRED);
}

static void disabled_cancellation(void) {
    Actor *waiter = actor_start(wait_uncancellable, (long)&room->cond);
    await_waiting(1);
    pthread_cancel(actor_handle(waiter));
    await_asleep(waiter);
    room->tokens = 1;
    pthread_cond_signal(&room->cond);
    UNLOCK(&room->mutex);
    EXPECT(actor_join(waiter) == NULL && room->tokens == 0);
}

/* The page is closed, so a waiter that touches the condition afterwards faults. */
static void destroy_after_broadcast(void) {
    enum { WAITERS = 4 };
    pthread_cond_t *cond = map_shared(sizeof *cond);
    for (int round = 0; round < 25; round++) {
        Actor *waiters[WAITERS];
        cond_make(cond);
        for (int i = 0; i < WAITERS; i++) waiters[i] = actor_start(take_token, (long)cond);
        await_waiting(WAITERS);
        room->tokens = WAITERS;
        if (round % 2) UNLOCK(&room->mutex);
        EXPECT(pthread_cond_broadcast(cond) == 0 && pthread_cond_destroy(cond) == 0);
        EXPECT(mprotect(cond, sizeof *cond, PROT_NONE) == 0);
        if (round % 2 == 0) UNLOCK(&room->mutex);
        for (int i = 0; i < WAITERS; i++) actor_join(waiters[i]);
        EXPECT(mprotect(cond, sizeof *cond, PROT_READ | PROT_WRITE) == 0);
    }
}

/* One lost signal stops both players. */
static void play(long player) {
    for (int round = 0; round < 300; round++) {
        LOCK(&room->mutex);
        while (room->turn % 2 != player) EXPECT(pthread_cond_wait(&room->cond, &room->mutex) == 0);
        room->turn++;
        UNLOCK(&room->mutex);
        EXPECT(pthread_cond_signal(&room->cond) == 0);
    }
}

static void turns_between_threads(void) {
    actors_run(play, 2);
    EXPECT(room->turn == 600);
}

static void turns_between_processes(void) {
    pid_t child = fork();
    play(child == 0);
    if (child == 0) _exit(0);
    await_success(child);
    EXPECT(room->turn == 600);
}

static void two_sites(void) {
    static volatile int rounds = 10;
    for (int i = 0; i < rounds; i++) {
        LOCK(&room->mutex);
        UNLOCK(&room->mutex);
    }
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(cancellation_swallows_no_signal),
        SCENE(pending_cancellation),
        SCENE(disabled_cancellation),
        SCENE(destroy_after_broadcast),
        SCENE(turns_between_threads),
        SCENE(turns_between_processes),
        SCENE(two_sites),
    };
    room = map_shared(sizeof *room);
    mutex_make(&room->mutex, PTHREAD_MUTEX_ERRORCHECK | (mutex_flags_wanted()));
    cond_make(&room->cond);
    return PLAY(scenes);
}
