/* Certain cycles. MUTEX in the environment gives the mutexes' flags for mutex_make. */
#include <sched.h>
#include <stdatomic.h>
#include <threads.h>

#include "stage.h"

static pthread_mutex_t a, b, c;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static atomic_bool on_loan;
static int flags;

static void lend_a(long unused) {
    (void)unused;
    pthread_setname_np(pthread_self(), "lender");
    LOCK(&a);
    LOCK(&b);
    EXPECT(!on_loan && a.__data.__owner == gettid());
    UNLOCK(&b);
    UNLOCK(&a);
}

/* Returns with b owned and a borrowed. */
static Actor *borrow_a(void (*lender_body)(long)) {
    LOCK(&b);
    Actor *lender = actor_start(lender_body, 0);
    await_asleep(lender);
    LOCK(&a);
    on_loan = true;
    return lender;
}

static void return_a(void) {
    on_loan = false;
    UNLOCK(&a);
}

static void repay(Actor *lender) {
    return_a();
    UNLOCK(&b);
    actor_join(lender);
}

static void expect_busy(long mutex) {
    EXPECT(pthread_mutex_trylock((pthread_mutex_t *)mutex) == EBUSY);
}

static void touch(long mutex) {
    LOCK((pthread_mutex_t *)mutex);
    EXPECT(!on_loan);
    UNLOCK((pthread_mutex_t *)mutex);
}

static void two_threads(void) {
    Actor *lender = borrow_a(lend_a);
    EXPECT(flags > 0xff || a.__data.__owner == gettid());
    repay(lender);
}

static void repeated(void) {
    for (volatile int i = 0; i < 5; i++) two_threads();
}

static void conveyor_unlocked_first(void) {
    Actor *lender = borrow_a(lend_a);
    UNLOCK(&b);
    actor_join(actor_start(expect_busy, (long)&b));
    EXPECT(pthread_mutex_trylock(&b) == 0);
    UNLOCK(&b);
    LOCK(&b);
    UNLOCK(&b);
    await_asleep(lender);
    return_a();
    actor_join(lender);
}

static void bystander(void) {
    Actor *lender = borrow_a(lend_a), *other = actor_start(touch, (long)&a);
    await_asleep(other);
    repay(lender);
    actor_join(other);
}

static void borrow_on(long unused) {
    (void)unused;
    LOCK(&c);
    step_to(1);
    await_main_asleep();
    LOCK(&a);
    UNLOCK(&c);
    linger_ms(20);
    step_to(2);
    UNLOCK(&a);
}

static void loan_of_a_loan(void) {
    Actor *lender = borrow_a(lend_a), *second = actor_start(borrow_on, 0);
    await_step(1);
    LOCK(&c);
    EXPECT(current_step() == 2);
    UNLOCK(&c);
    repay(lender);
    actor_join(second);
}

static void lend_a_twice_held(long unused) {
    LOCK(&a);
    lend_a(unused);
    UNLOCK(&a);
    EXPECT(pthread_mutex_unlock(&a) == EPERM);
}

static void recursion(void) {
    mutex_make(&a, flags | PTHREAD_MUTEX_RECURSIVE);
    Actor *lender = borrow_a(lend_a_twice_held);
    LOCK(&a);
    LOCK(&a);
    UNLOCK(&a);
    UNLOCK(&a);
    UNLOCK(&b);
    await_asleep(lender);
    return_a();
    actor_join(lender);
}

static void error_checking(void) {
    mutex_make(&a, flags | PTHREAD_MUTEX_ERRORCHECK);
    mutex_make(&b, flags | PTHREAD_MUTEX_ERRORCHECK);
    Actor *lender = borrow_a(lend_a);
    EXPECT(pthread_mutex_lock(&a) == EDEADLK);
    UNLOCK(&b);
    EXPECT(pthread_mutex_unlock(&b) == EPERM);
    return_a();
    actor_join(lender);
}

static void wait_holding_a(long unused) {
    (void)unused;
    LOCK(&a);
    LOCK(&b);
    while (current_step() < 1) pthread_cond_wait(&cond, &b);
    EXPECT(!on_loan);
    UNLOCK(&b);
    UNLOCK(&a);
}

static void through_condition_relock(void) {
    Actor *waiter = actor_start(wait_holding_a, 0);
    await_asleep(waiter);
    LOCK(&b);
    step_to(1);
    pthread_cond_signal(&cond);
    await_asleep(waiter);
    LOCK(&a);
    on_loan = true;
    repay(waiter);
}

enum { SEATS = 300 };
static pthread_mutex_t forks[SEATS];

static void dine(long seat) {
    LOCK(&forks[seat]);
    rendezvous(SEATS);
    LOCK(&forks[(seat + 1) % SEATS]);
    UNLOCK(&forks[(seat + 1) % SEATS]);
    UNLOCK(&forks[seat]);
}

static void ring(void) {
    actors_run(dine, SEATS);
}

static void touch_a_once_main_sleeps(long unused) {
    (void)unused;
    await_main_asleep();
    touch((long)&a);
}

static void join_then_lock(void) {
    LOCK(&a);
    actor_join(actor_start(touch_a_once_main_sleeps, 0));
    UNLOCK(&a);
}

static void lock_then_join(void) {
    LOCK(&a);
    Actor *worker = actor_start(touch, (long)&a);
    await_asleep(worker);
    actor_join(worker);
    UNLOCK(&a);
}

static void join_toucher(long unused) {
    (void)unused;
    Actor *worker = actor_start(touch, (long)&a);
    await_asleep(worker);
    await_main_asleep();
    actor_join(worker);
}

/* The thread that closes the cycle holds nothing. */
static void join_of_a_joiner(void) {
    LOCK(&a);
    actor_join(actor_start(join_toucher, 0));
    UNLOCK(&a);
}

static int c11_touch_a(void *unused) {
    (void)unused;
    touch((long)&a);
    return -7;
}

static void c11_join(void) {
    thrd_t worker;
    int result = 0;
    LOCK(&a);
    EXPECT(thrd_create(&worker, c11_touch_a, NULL) == thrd_success);
    EXPECT(thrd_join(worker, &result) == thrd_success && result == -7);
    UNLOCK(&a);
}

static void unlock_a_unless_lent(void *unused) {
    (void)unused;
    EXPECT(!on_loan);
    UNLOCK(&a);
}

static pthread_mutex_t news = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t has_news = PTHREAD_COND_INITIALIZER;

static void borrow_and_announce(long unused) {
    (void)unused;
    LOCK(&a);
    LOCK(&news);
    on_loan = true;
    pthread_cond_signal(&has_news);
    UNLOCK(&news);
    await_step(2);
    return_a();
}

static void join_holding_a(long unused) {
    LOCK(&a);
    pthread_cleanup_push(unlock_a_unless_lent, NULL);
    actor_join(actor_start(borrow_and_announce, unused));
    pthread_cleanup_pop(1);
}

static void cancelled_joiner(void) {
    Actor *joiner = actor_start(join_holding_a, 0);
    LOCK(&news); /* an untimed wait, so that the hang can be proved */
    while (!on_loan) pthread_cond_wait(&has_news, &news);
    UNLOCK(&news);
    pthread_cancel(actor_handle(joiner));
    linger_ms(50);
    await_asleep(joiner);
    step_to(2);
    EXPECT(actor_join(joiner) == PTHREAD_CANCELED);
}

static void keep_a(long unused) {
    (void)unused;
    LOCK(&a);
}

static void borrower_exits(void) {
    LOCK(&a);
    actor_join(actor_start(keep_a, 0));
    UNLOCK(&a);
    actor_join(actor_start(touch, (long)&a));
}

/* It gives up the rwlock first: its lender must stay blocked all the same. */
static void hold_rwlock_and_borrow(long writing) {
    EXPECT((writing ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&rwlock) == 0);
    LOCK(&a);
    EXPECT(!on_loan);
    on_loan = true;
    EXPECT(pthread_rwlock_unlock(&rwlock) == 0);
    linger_ms(30);
    return_a();
}

static void against_rwlock(int holders, bool they_write) {
    Actor *others[2];
    LOCK(&a);
    for (int i = 0; i < holders; i++) {
        others[i] = actor_start(hold_rwlock_and_borrow, they_write);
        await_asleep(others[i]);
    }
    EXPECT((they_write ? pthread_rwlock_rdlock : pthread_rwlock_wrlock)(&rwlock) == 0);
    EXPECT(!on_loan && pthread_rwlock_unlock(&rwlock) == 0);
    UNLOCK(&a);
    for (int i = 0; i < holders; i++) actor_join(others[i]);
}

static void writer_against_reader(void) {
    against_rwlock(1, false);
}

static void writer_against_two_readers(void) {
    against_rwlock(2, false);
}

static void reader_against_writer(void) {
    against_rwlock(1, true);
}

static void use_rwlock(long writing) {
    if (!writing) LOCK(&a);
    EXPECT((writing ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&rwlock) == 0);
    EXPECT(pthread_rwlock_unlock(&rwlock) == 0);
    if (!writing) UNLOCK(&a);
}

static void reader_behind_waiting_writer(void) {
    rwlock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    EXPECT(pthread_rwlock_rdlock(&rwlock) == 0);
    Actor *writer = actor_start(use_rwlock, true);
    await_asleep(writer);
    Actor *reader = actor_start(use_rwlock, false);
    await_asleep(reader);
    touch((long)&a);
    EXPECT(pthread_rwlock_unlock(&rwlock) == 0);
    actor_join(writer);
    actor_join(reader);
}

static void rwlock_upgrade(void) {
    EXPECT(pthread_rwlock_rdlock(&rwlock) == 0);
    pthread_rwlock_wrlock(&rwlock);
}

static void die_holding_c(long unused) {
    (void)unused;
    LOCK(&c);
    step_to(1);
    await_main_asleep();
}

static void owner_death(void) {
    two_threads();
    Actor *owner = actor_start(die_holding_c, 0);
    await_step(1);
    EXPECT(pthread_mutex_lock(&c) == EOWNERDEAD && pthread_mutex_consistent(&c) == 0);
    UNLOCK(&c);
    actor_join(owner);
    touch((long)&c);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(two_threads),
        SCENE(repeated),
        SCENE(conveyor_unlocked_first),
        SCENE(bystander),
        SCENE(loan_of_a_loan),
        SCENE(recursion),
        SCENE(error_checking),
        SCENE(through_condition_relock),
        SCENE(ring),
        SCENE(join_then_lock),
        SCENE(lock_then_join),
        SCENE(join_of_a_joiner),
        SCENE(c11_join),
        SCENE(cancelled_joiner),
        SCENE(borrower_exits),
        SCENE(writer_against_reader),
        SCENE(writer_against_two_readers),
        SCENE(reader_against_writer),
        SCENE(reader_behind_waiting_writer),
        SCENE(rwlock_upgrade),
        SCENE(owner_death),
    };
    const char *given = getenv("MUTEX");
    flags = given ? (int)strtol(given, NULL, 0) : 0;
    if ((flags & AS_CEILING) &&
        pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){1}) != 0) {
        puts("real-time scheduling is not permitted");
        return 77;
    }
    mutex_make(&a, flags);
    mutex_make(&b, flags);
    mutex_make(&c, flags);
    return PLAY(scenes);
}
