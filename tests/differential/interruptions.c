/* Episodes in which a cancellation or a jump ends a wait that could not end otherwise. */
#include <setjmp.h>
#include <signal.h>

#include "delays.h"
#include "episodes.h"

_Thread_local void (*volatile on_interruption)(void);

static void on_signal(int number) {
    (void)number;
    on_interruption();
}

static void *await_cancellation(void *unused) {
    for (;;) pause();
    return unused;
}

void install_interruptions(void) {
    /* The first cancellation loads the unwinder, which a fork must not interrupt. */
    pthread_t first = start_helper(await_cancellation, NULL);
    pthread_cancel(first);
    join_helper(first);
    EXPECT(sigaction(SIGUSR2, &(struct sigaction){.sa_handler = on_signal}, NULL) == 0);
}

typedef struct {
    TestLock wanted, own;
    Manner manner;
    pthread_t worker;
    atomic_bool ready, left, may_end;
} Scenery;

static void set_scenery(Scenery *scenery, Player *player, bool (*filter)(const Sort *)) {
    *scenery = (Scenery){.manner = one_in(&player->random, 4) ? MANNER_TIMED : MANNER_WAIT};
    lock_make(&scenery->wanted, choose_sort(&player->random, filter));
    lock_make(&scenery->own, choose_sort(&player->random, NULL));
}

static void strike_scenery(Scenery *scenery, Player *player) {
    record(player, lock_attempt(&scenery->wanted, false, MANNER_TRY));
    record(player, lock_unlock(&scenery->wanted));
    record(player, lock_destroy(&scenery->wanted));
    record(player, lock_destroy(&scenery->own));
}

static void release(void *lock) {
    lock_release(lock, false);
}

static void *pass_through(void *lock) {
    dawdle();
    lock_take(lock, false, MANNER_WAIT);
    release(lock);
    return NULL;
}

static void *join_worker(void *argument) {
    Scenery *scenery = argument;
    scenery->ready = true;
    join_helper(scenery->worker);
    EXPECT(!"the join to be cancelled");
    return NULL;
}

static void *hold_and_join_worker(void *argument) {
    Scenery *scenery = argument;
    lock_take(&scenery->wanted, false, MANNER_WAIT);
    scenery->worker = start_helper(pass_through, &scenery->wanted);
    pthread_cleanup_push(release, &scenery->wanted);
    join_worker(scenery);
    pthread_cleanup_pop(1);
    return NULL;
}

/* The worker wants a lock of the joiner's, or of the thread that cancels and joins the joiner. */
void cancel_a_seeming_cycle(Player *player) {
    Scenery scenery;
    set_scenery(&scenery, player, NULL);
    bool joiner_holds = one_in(&player->random, 2);
    if (!joiner_holds) {
        lock_take(&scenery.wanted, false, MANNER_WAIT);
        scenery.worker = start_helper(pass_through, &scenery.wanted);
    }
    pthread_t joiner = start_helper(joiner_holds ? hold_and_join_worker : join_worker, &scenery);
    await_flag(&scenery.ready);
    dawdle();
    pthread_cancel(joiner);
    record(player, join_helper(joiner) == PTHREAD_CANCELED);
    if (!joiner_holds) release(&scenery.wanted);
    join_helper(scenery.worker);
    strike_scenery(&scenery, player);
}

static void wait_in_vain(Scenery *scenery) {
    scenery->ready = true;
    while (lock_attempt(&scenery->wanted, false, scenery->manner) != 0) continue;
    EXPECT(!"the wait to be interrupted");
}

static void *wait_cancellably(void *argument) {
    Scenery *scenery = argument;
    bool holds = scenery->manner == MANNER_WAIT;
    if (holds) lock_take(&scenery->own, false, MANNER_WAIT);
    pthread_cleanup_push(holds ? release : free, holds ? &scenery->own : NULL);
    /* NOLINTNEXTLINE(cert-pos47-c): it is what the episode is about */
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
    wait_in_vain(scenery);
    pthread_cleanup_pop(1);
    return NULL;
}

/* glibc's rwlocks count their waiters, and so survive neither of the next two. */
void cancel_a_lock_wait(Player *player) {
    Scenery scenery;
    set_scenery(&scenery, player, is_mutex);
    lock_take(&scenery.wanted, false, MANNER_WAIT);
    pthread_t waiter = start_helper(wait_cancellably, &scenery);
    pthread_t other = start_helper(pass_through, &scenery.wanted);
    await_flag(&scenery.ready);
    dawdle();
    pthread_cancel(waiter);
    record(player, join_helper(waiter) == PTHREAD_CANCELED);
    release(&scenery.wanted);
    join_helper(other);
    strike_scenery(&scenery, player);
}

static _Thread_local sigjmp_buf escape;

static void jump(void) {
    siglongjmp(escape, 1);
}

static void *wait_until_interrupted(void *argument) {
    Scenery *scenery = argument;
    lock_take(&scenery->own, false, MANNER_WAIT);
    on_interruption = jump;
    if (sigsetjmp(escape, 1) == 0) wait_in_vain(scenery);
    scenery->left = true;
    await_flag(&scenery->may_end);
    dawdle();
    release(&scenery->own);
    return pass_through(&scenery->wanted);
}

/* If the abandoned wait still counted, taking the jumper's own lock would close a cycle. */
void jump_out_of_a_lock_wait(Player *player) {
    Scenery scenery;
    set_scenery(&scenery, player, is_mutex);
    lock_take(&scenery.wanted, false, MANNER_WAIT);
    pthread_t jumper = start_helper(wait_until_interrupted, &scenery);
    await_flag(&scenery.ready);
    dawdle();
    pthread_kill(jumper, SIGUSR2);
    await_flag(&scenery.left);
    scenery.may_end = true;
    pass_through(&scenery.own);
    release(&scenery.wanted);
    join_helper(jumper);
    strike_scenery(&scenery, player);
}
