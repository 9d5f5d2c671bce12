/* Priority inversion, with SCHED_FIFO threads on one core. Each scene prints which ran first once
 * both could: "root", boosted by a high-priority waiter, or an unrelated "middle" thread. */
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>

#include "stage.h"

enum { LOW = 1, MIDDLE, HIGH, DIRECTOR };

static pthread_mutex_t a, b;
static sem_t root_may_go, middle_may_go;
static _Atomic(const char *) first;
static _Atomic(Actor *) joined;

static bool run_at(int priority) {
    return pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){priority}) == 0;
}

static void race(sem_t *start, const char *name) {
    EXPECT(sem_wait(start) == 0);
    atomic_compare_exchange_strong(&first, &(const char *){NULL}, name);
}

static void low_owner(long unused) {
    (void)unused;
    EXPECT(run_at(LOW));
    LOCK(&a);
    step_to(1);
    race(&root_may_go, "root");
    UNLOCK(&a);
}

static void low_crossing(long borrows) {
    EXPECT(run_at(LOW));
    LOCK(borrows ? &b : &a);
    rendezvous(2);
    if (borrows) await_step(1);
    LOCK(borrows ? &a : &b);
    if (borrows) race(&root_may_go, "root");
    UNLOCK(borrows ? &a : &b);
    UNLOCK(borrows ? &b : &a);
}

static void middle(long unused) {
    (void)unused;
    EXPECT(run_at(MIDDLE));
    race(&middle_may_go, "middle");
}

static void high(long unused) {
    (void)unused;
    EXPECT(run_at(HIGH));
    LOCK(&a);
    UNLOCK(&a);
}

/* The director outranks all, so nothing runs between its two posts. */
static void direct(Actor *root) {
    await_asleep(root);
    Actor *unrelated = actor_start(middle, 0), *waiter = actor_start(high, 0);
    await_asleep(unrelated);
    await_asleep(waiter);
    sem_post(&middle_may_go);
    sem_post(&root_may_go);
    actor_join(waiter);
    actor_join(unrelated);
    actor_join(root);
    puts(first);
}

static void three_threads(void) {
    direct(actor_start(low_owner, 0));
}

static void during_a_loan(void) {
    Actor *lender = actor_start(low_crossing, false), *borrower = actor_start(low_crossing, true);
    await_asleep(lender);
    step_to(1);
    direct(borrower);
    actor_join(lender);
}

static void low_joiner(long unused) {
    EXPECT(run_at(LOW));
    LOCK(&a);
    Actor *borrower = actor_start(low_owner, unused);
    joined = borrower;
    actor_join(borrower);
    UNLOCK(&a);
}

static void during_a_joiners_loan(void) {
    Actor *joiner = actor_start(low_joiner, 0);
    await_step(1);
    await_asleep(joiner);
    await_asleep(joined);
    direct(joiner);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {SCENE(three_threads), SCENE(during_a_loan),
                                   SCENE(during_a_joiners_loan)};
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    if (sched_setaffinity(0, sizeof one, &one) != 0 || !run_at(DIRECTOR)) {
        puts("real-time scheduling is not permitted");
        return 77;
    }
    mutex_make(&a, getenv("INHERITING") ? AS_INHERITING : 0);
    mutex_make(&b, getenv("INHERITING") ? AS_INHERITING : 0);
    sem_init(&root_may_go, 0, 0);
    sem_init(&middle_may_go, 0, 0);
    return PLAY(scenes);
}
