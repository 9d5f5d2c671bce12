/* Small stacks, many threads, mutexes that vanish, real-time threads and busy allocators. */
#include <dlfcn.h>
#include <limits.h>
#include <sched.h>
#include <stdatomic.h>
#include <sys/mman.h>

#include "provoke.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static long total;

/* 16 KiB on x86-64. */
static void use_smallest_stacks(void) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    EXPECT(pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN) == 0);
    EXPECT(pthread_setattr_default_np(&attributes) == 0);
}

static void borrow_with_stack_in_use(long unused) {
    volatile char in_use[4096];
    for (size_t i = 0; i < sizeof in_use; i++) in_use[i] = (char)unused;
    provoke_loan();
    EXPECT(in_use[0] == 0);
}

static void loan_on_small_stacks(void) {
    use_smallest_stacks();
    actor_join(actor_start(borrow_with_stack_in_use, 0));
}

enum { CROWD = 10000 };

static void join_the_crowd(long unused) {
    (void)unused;
    LOCK(&mutex);
    total++;
    while (current_step() == 0) pthread_cond_wait(&cond, &mutex);
    total++;
    UNLOCK(&mutex);
}

/* All queue on one mutex, then sleep on one condition, and a cycle closes among them. */
static void ten_thousand_threads(void) {
    static Actor *crowd[CROWD];
    long count = is_emulated() ? CROWD / 20 : CROWD;
    use_smallest_stacks();
    LOCK(&mutex);
    for (long i = 0; i < count; i++) crowd[i] = actor_start(join_the_crowd, 0);
    provoke_loan_holding(&mutex);
    for (; total < count; LOCK(&mutex)) UNLOCK(&mutex), linger_ms(1);
    step_to(1);
    pthread_cond_broadcast(&cond);
    UNLOCK(&mutex);
    for (long i = 0; i < count; i++) actor_join(crowd[i]);
    EXPECT(total == 2 * count);
}

static pthread_mutex_t *map_mutex(void) {
    void *page =
        mmap(NULL, sizeof mutex, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    EXPECT(page != MAP_FAILED);
    return page;
}

/* Unlike munmap, this keeps the address from being used again. */
static void take_away(pthread_mutex_t *mapped) {
    EXPECT(mprotect(mapped, sizeof *mapped, PROT_NONE) == 0);
}

static void lose_held_mutexes(long then_borrow) {
    for (int i = 0; i < 100; i++) {
        pthread_mutex_t *mapped = map_mutex();
        LOCK(mapped);
        take_away(mapped);
    }
    if (then_borrow) provoke_loan();
}

static void freed_while_held(void) {
    actor_join(actor_start(lose_held_mutexes, false));
    pass_through((long)&mutex);
}

static void loan_after_freeing_held_mutexes(void) {
    actor_join(actor_start(lose_held_mutexes, true));
}

static void moved_while_held(void) {
    for (int type = PTHREAD_MUTEX_NORMAL; type <= PTHREAD_MUTEX_ADAPTIVE_NP; type++) {
        pthread_mutex_t *from = map_mutex(), *to = map_mutex();
        mutex_make(from, type);
        LOCK(from);
        memcpy(to, from, sizeof *to);
        take_away(from);
        Actor *waiter = actor_start(pass_through, (long)to);
        await_asleep(waiter);
        UNLOCK(to);
        actor_join(waiter);
        EXPECT(pthread_mutex_destroy(to) == 0);
    }
}

static void free_once_unlocked(long mapped) {
    pass_through(mapped);
    EXPECT(pthread_mutex_destroy((pthread_mutex_t *)mapped) == 0);
    take_away((pthread_mutex_t *)mapped);
}

static void freed_by_the_next_owner(void) {
    for (int round = 0; round < 100; round++) {
        pthread_mutex_t *mapped = map_mutex();
        LOCK(mapped);
        Actor *last_user = actor_start(free_once_unlocked, (long)mapped);
        if (round % 10 == 0) await_asleep(last_user);
        if (round % 2) usleep(1);
        UNLOCK(mapped);
        actor_join(last_user);
    }
}

static void run_at(int priority) {
    skip_unless(
        pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){priority}) == 0,
        "real-time scheduling");
}

/* The higher threads wake at any point of the lowest one's calls, and never yield to it. */
static void preempt(long index) {
    static atomic_int finished;
    run_at((int)index + 1);
    for (int round = 0; index == 0 ? finished < 2 : round < 300; round++) {
        if (index > 0) usleep(50);
        LOCK(&mutex);
        if (index > 0) total++;
        pthread_cond_timedwait(&cond, &mutex, &(struct timespec){0});
        UNLOCK(&mutex);
        pthread_cond_broadcast(&cond);
    }
    finished++;
}

static void real_time_on_one_cpu(void) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    EXPECT(sched_setaffinity(0, sizeof one, &one) == 0);
    run_at(4);
    actors_run(preempt, 3);
    EXPECT(total == 600);
}

/* Blocks cross threads, so that the allocator needs its shared structures. */
static void churn(long seed) {
    static _Atomic(void *) slots[64];
    for (long i = 0; i < 400; i++) {
        void *block = malloc((size_t)16 << (i + seed) % 14);
        EXPECT(block);
        free(atomic_exchange(&slots[(i * 7 + seed) % 64], block));
    }
}

static void allocate(void) {
    for (int round = 0; round < 2; round++) {
        actors_run(churn, 6);
        pid_t child = fork();
        if (child == 0) churn(0), _exit(0);
        await_success(child);
    }
}

static void allocate_and_borrow(void) {
    allocate();
    provoke_loan();
}

static void name_allocator(void) {
    Dl_info found;
    EXPECT(dladdr(dlsym(RTLD_DEFAULT, "malloc"), &found));
    fputs(found.dli_fname, stdout);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(loan_on_small_stacks), SCENE(ten_thousand_threads),
        SCENE(freed_while_held),     SCENE(loan_after_freeing_held_mutexes),
        SCENE(moved_while_held),     SCENE(freed_by_the_next_owner),
        SCENE(real_time_on_one_cpu), SCENE(allocate),
        SCENE(name_allocator),       SCENE(allocate_and_borrow),
    };
    return PLAY(scenes);
}
