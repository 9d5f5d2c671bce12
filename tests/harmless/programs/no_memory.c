/* Lock calls, each thread's first among them, once the address space is used up. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "provoke.h"

enum { CROWD = 40, MANY = 3000 };

static pthread_mutex_t guard, mutexes[MANY];
static pthread_rwlock_t rwlocks[MANY];
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static long count;

static __attribute__((noinline)) void grow_stack(void) {
    volatile char room[1 << 19];
    for (size_t i = 0; i < sizeof room; i += 1024) room[i] = 0;
}

/* Threads wait for step 1. */
static void use_up_memory(void) {
    skip_unless(!is_emulated(), "a limit on the address space");
    static bool grown; /* a second time, from a deeper frame, would need memory */
    if (!grown) grow_stack();
    grown = true;
    EXPECT(setrlimit(RLIMIT_AS, &(struct rlimit){0, 0}) == 0);
    EXPECT(mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == MAP_FAILED);
    step_to(1);
}

static void run_crowd(void (*body)(long)) {
    Actor *crowd[CROWD];
    for (int i = 0; i < CROWD; i++) crowd[i] = actor_start(body, i);
    use_up_memory();
    for (int i = 0; i < CROWD; i++) actor_join(crowd[i]);
}

static void first_lock(void) {
    use_up_memory();
    LOCK(&guard);
    EXPECT(pthread_mutex_trylock(&guard) == EBUSY);
    UNLOCK(&guard);
}

static void count_slowly(long index) {
    await_step(1);
    LOCK(&mutexes[index]);
    LOCK(&guard);
    long before = count;
    linger_ms(0);
    count = before + 1;
    UNLOCK(&guard);
    UNLOCK(&mutexes[index]);
}

static void crowd_contends(void) {
    run_crowd(count_slowly);
    EXPECT(count == CROWD);
}

static void take_turn(long turn) {
    await_step(1);
    LOCK(&guard);
    while (count != CROWD - 1 - turn) EXPECT(pthread_cond_wait(&changed, &guard) == 0);
    count++;
    pthread_cond_broadcast(&changed);
    UNLOCK(&guard);
}

static void crowd_takes_turns(void) {
    run_crowd(take_turn);
    EXPECT(count == CROWD);
}

static void many_are_held(void) {
    use_up_memory();
    for (int i = 0; i < MANY; i++) LOCK(&mutexes[i]);
    for (int i = 0; i < MANY; i++) EXPECT(pthread_rwlock_wrlock(&rwlocks[i]) == 0);
    EXPECT(pthread_rwlock_rdlock(&rwlocks[MANY - 1]) == EDEADLK);
    for (int start = 0; start < 2; start++)
        for (int i = start; i < MANY; i += 2) {
            UNLOCK(&mutexes[i]);
            EXPECT(pthread_rwlock_unlock(&rwlocks[i]) == 0);
        }
    for (int i = 0; i < MANY; i++)
        EXPECT(pthread_mutex_destroy(&mutexes[i]) == 0 &&
               pthread_rwlock_trywrlock(&rwlocks[i]) == 0);
}

static void unlock_all(long unused) {
    (void)unused;
    await_step(2);
    for (int i = 0; i < MANY; i++) UNLOCK(&mutexes[i]);
}

static void another_thread_unlocks(void) {
    Actor *other = actor_start(unlock_all, 0);
    use_up_memory();
    for (int i = 0; i < MANY; i++) LOCK(&mutexes[i]);
    step_to(2);
    actor_join(other);
    for (int i = 0; i < MANY; i++) pass_through((long)&mutexes[i]);
}

static void child_locks(void) {
    LOCK(&guard);
    UNLOCK(&guard);
    use_up_memory();
    pid_t child = fork();
    if (child == 0) {
        many_are_held();
        _exit(0);
    }
    await_success(child);
}

static void cross(long side) {
    await_step(1);
    LOCK(&mutexes[side]);
    rendezvous(3);
    pass_through((long)&mutexes[!side]);
    UNLOCK(&mutexes[side]);
    for (;;) pause();
}

static void note_signal(int number) {
    (void)number;
    step_to(current_step() + 1);
}

/* Whether or not there is memory for a loan, the threads of a cycle can still be signalled. */
static void deadlocked_threads_take_signals(void) {
    EXPECT(sigaction(SIGTERM, &(struct sigaction){.sa_handler = note_signal}, NULL) == 0);
    Actor *sides[] = {actor_start(cross, 0), actor_start(cross, 1)};
    use_up_memory();
    rendezvous(3);
    for (int i = 0; i < 2; i++) {
        await_asleep(sides[i]);
        /* NOLINTNEXTLINE(bugprone-bad-signal-to-kill-thread,cert-pos44-c): it is handled */
        EXPECT(pthread_kill(actor_handle(sides[i]), SIGTERM) == 0);
        await_step(2 + i);
    }
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(first_lock),
        SCENE(crowd_contends),
        SCENE(crowd_takes_turns),
        SCENE(many_are_held),
        SCENE(another_thread_unlocks),
        SCENE(child_locks),
        SCENE(deadlocked_threads_take_signals),
    };
    if (mutex_flags_wanted()) mutex_make(&guard, mutex_flags_wanted());
    return PLAY(scenes);
}
