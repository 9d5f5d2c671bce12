/* Prints the result of every call in every state, to be compared with glibc's. */
#include <limits.h>
#include <semaphore.h>
#include <threads.h>

#include "provoke.h"

enum { ERRNO_MARK = 4242 };

#define LENGTH(array) (sizeof(array) / sizeof *(array))

typedef enum { FREE, MINE, MINE_TWICE, THEIRS, DESTROYED, ORPHANED, UNRECOVERABLE, STATES } State;
static const char *const state_names[] = {"free",      "mine",     "mine twice",   "theirs",
                                          "destroyed", "orphaned", "unrecoverable"};

typedef enum { DO_LOCK, DO_TRY, DO_UNLOCK, DO_DESTROY, DO_TIMED, DO_CLOCKED, DO_WAIT, ACTS } Act;
static const char *const act_names[] = {"lock",      "trylock",   "unlock",   "destroy",
                                        "timedlock", "clocklock", "clockwait"};

/* All are past or invalid, so no call sleeps. */
static const struct timespec times[] = {{0, 0},          {-1, 0},  {1, -1},
                                        {1, 1000000000}, {-1, -1}, {LONG_MIN, 0}};
static const clockid_t clocks[] = {CLOCK_MONOTONIC, CLOCK_PROCESS_CPUTIME_ID, -1};

static sem_t taken;

static void *keep(void *mutex) {
    LOCK(mutex);
    sem_post(&taken);
    for (;;) pause();
}

static void abandon(long mutex) {
    LOCK((pthread_mutex_t *)mutex);
}

static void keep_elsewhere(void *(*keeper)(void *), void *lock) {
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 256 << 10);
    EXPECT(pthread_create(&thread, &attributes, keeper, lock) == 0);
    while (sem_wait(&taken) != 0) continue;
}

static void put_in_state(pthread_mutex_t *mutex, State state) {
    if (state == MINE || state == MINE_TWICE) LOCK(mutex);
    if (state == MINE_TWICE) LOCK(mutex);
    if (state == THEIRS) keep_elsewhere(keep, mutex);
    if (state == DESTROYED) EXPECT(pthread_mutex_destroy(mutex) == 0);
    if (state >= ORPHANED) actor_join(actor_start(abandon, (long)mutex));
    if (state == UNRECOVERABLE) EXPECT(pthread_mutex_lock(mutex) == EOWNERDEAD), UNLOCK(mutex);
}

static int perform(pthread_mutex_t *mutex, Act act, clockid_t clock, const struct timespec *time) {
    pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
    switch (act) {
    case DO_LOCK:
        return pthread_mutex_lock(mutex);
    case DO_TRY:
        return pthread_mutex_trylock(mutex);
    case DO_UNLOCK:
        return pthread_mutex_unlock(mutex);
    case DO_DESTROY:
        return pthread_mutex_destroy(mutex);
    case DO_TIMED:
        return pthread_mutex_timedlock(mutex, time);
    case DO_CLOCKED:
        return pthread_mutex_clocklock(mutex, clock, time);
    default:
        return pthread_cond_clockwait(&cond, mutex, clock, time);
    }
}

/* The second call shows the state that the first has left. Held mutexes are never freed, because
 * glibc keeps robust ones on a list. */
static void show_case(const pthread_mutex_t *model, State state, Act act, size_t variant) {
    static pthread_mutex_t pool[2048], *mutex = pool;
    EXPECT(++mutex < pool + LENGTH(pool));
    memcpy(mutex, model, sizeof *mutex);
    put_in_state(mutex, state);
    errno = ERRNO_MARK;
    int first =
        perform(mutex, act, clocks[variant / LENGTH(times)], &times[variant % LENGTH(times)]);
    int second = pthread_mutex_timedlock(mutex, &times[0]);
    EXPECT(errno == ERRNO_MARK);
    printf("%s, %s %zu: %d then %d\n", state_names[state], act_names[act], variant, first, second);
}

static void show_mutex(const pthread_mutex_t *model, int type, bool robust) {
    bool checks = type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK;
    printf("type %d\n", type);
    for (State state = FREE; state < (robust ? STATES : ORPHANED); state++) {
        if (state == MINE_TWICE && type != PTHREAD_MUTEX_RECURSIVE) continue;
        for (Act act = DO_LOCK; act < ACTS; act++) {
            if (act == DO_LOCK && (state == THEIRS || (state == MINE && !checks))) continue;
            if (act == DO_TRY && state == UNRECOVERABLE) continue; /* glibc leaves it locked */
            size_t variants = act < DO_TIMED ? 1 : LENGTH(times) + (act != DO_TIMED);
            for (size_t variant = 0; variant < variants; variant++)
                show_case(model, state, act, variant);
            if (act > DO_TIMED) show_case(model, state, act, 2 * LENGTH(times) + 2);
        }
    }
}

/* MUTEX in the environment gives the flags for mutex_make. */
static void initialised_mutexes(void) {
    int flags = mutex_flags_wanted();
    skip_unless(!(flags & AS_ROBUST) || !is_emulated(), "the kernel's robust list");
    for (int type = PTHREAD_MUTEX_NORMAL; type <= PTHREAD_MUTEX_ADAPTIVE_NP; type++) {
        pthread_mutex_t model;
        memset(&model, 0xa5, sizeof model);
        mutex_make(&model, type | flags);
        show_mutex(&model, type, flags & AS_ROBUST);
    }
}

static void static_and_normal_mutexes(void) {
    static const pthread_mutex_t models[] = {
        PTHREAD_MUTEX_INITIALIZER, PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP,
        PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP, PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP};
    for (size_t type = 0; type < LENGTH(models); type++)
        show_mutex(&models[type], (int)type, false);
    pthread_mutex_t normal;
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_NORMAL);
    EXPECT(pthread_mutex_init(&normal, &attributes) == 0);
    show_mutex(&normal, PTHREAD_MUTEX_NORMAL, false);
}

#define SHOW(call) printf("%s: %d\n", #call, call)

static void mutex_limits(void) {
    pthread_mutex_t mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    int ceiling;
    LOCK(&mutex);
    SHOW(mutex.__data.__owner == gettid());
    mutex.__data.__count = UINT_MAX - 1;
    SHOW(pthread_mutex_lock(&mutex));
    SHOW(pthread_mutex_lock(&mutex));
    SHOW(pthread_mutex_trylock(&mutex));
    SHOW(pthread_mutex_timedlock(&mutex, &times[0]));
    SHOW(pthread_mutex_consistent(&mutex));
    SHOW(pthread_mutex_getprioceiling(&mutex, &ceiling));
    mutex.__data.__count = 1;
    UNLOCK(&mutex);
    SHOW(mutex.__data.__owner);
}

static bool has_passed(clockid_t clock, struct timespec time) {
    struct timespec now = time_in_ms(clock, 0);
    return now.tv_sec > time.tv_sec || (now.tv_sec == time.tv_sec && now.tv_nsec >= time.tv_nsec);
}

/* The two clocks are decades apart, so a wait on the wrong one ends at once or never. */
static void deadlines(void) {
    static pthread_mutex_t mine = PTHREAD_MUTEX_INITIALIZER, theirs = PTHREAD_MUTEX_INITIALIZER;
    keep_elsewhere(keep, &theirs);
    LOCK(&mine);
    for (int variant = 0; variant < 4; variant++) {
        clockid_t clock = variant % 2 ? CLOCK_MONOTONIC : CLOCK_REALTIME;
        clockid_t other = variant % 2 ? CLOCK_REALTIME : CLOCK_MONOTONIC;
        pthread_cond_t cond;
        pthread_condattr_t attributes;
        pthread_condattr_init(&attributes);
        pthread_condattr_setclock(&attributes, clock);
        pthread_condattr_setpshared(&attributes, variant / 2);
        memset(&cond, 0xa5, sizeof cond);
        SHOW(pthread_cond_init(&cond, &attributes));
        struct timespec time = time_in_ms(clock, 3);
        SHOW(pthread_cond_timedwait(&cond, &mine, &time));
        EXPECT(has_passed(clock, time));
        time = time_in_ms(other, 3);
        SHOW(pthread_cond_clockwait(&cond, &mine, other, &time));
        EXPECT(has_passed(other, time));
        time = time_in_ms(clock, 3);
        SHOW(pthread_mutex_clocklock(&theirs, clock, &time));
        EXPECT(has_passed(clock, time));
        for (size_t i = 0; i < LENGTH(times); i++)
            SHOW(pthread_cond_timedwait(&cond, &mine, &times[i]));
        SHOW(pthread_cond_destroy(&cond));
    }
    UNLOCK(&mine);
}

static pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

static void wait_until_the_end_of_time(long seconds) {
    struct timespec time = {seconds, 999999999};
    errno = ERRNO_MARK;
    EXPECT(pthread_mutex_timedlock(&guard, &time) == 0);
    step_to(current_step() + 1);
    EXPECT(pthread_cond_timedwait(&changed, &guard, &time) == 0);
    UNLOCK(&guard);
    EXPECT(errno == ERRNO_MARK);
}

static void distant_deadlines(void) {
    static const long seconds[] = {LONG_MAX, LONG_MAX / 1000000000, LONG_MAX / 1000000000 - 1};
    for (int i = 0; i < (int)LENGTH(seconds); i++) {
        LOCK(&guard);
        Actor *waiter = actor_start(wait_until_the_end_of_time, seconds[i]);
        await_asleep(waiter);
        UNLOCK(&guard);
        await_step(i + 1);
        await_asleep(waiter);
        SHOW(pthread_mutex_destroy(&guard)); /* a condition waiter counts as a user */
        SHOW(pthread_cond_signal(&changed));
        actor_join(waiter);
    }
}

static void *keep_writing(void *rwlock) {
    EXPECT(pthread_rwlock_wrlock(rwlock) == 0);
    sem_post(&taken);
    for (;;) pause();
}

static int show_rwlock(pthread_rwlock_t *rwlock, const char *call, int result) {
    printf("%s: %d\n", call, result);
    return result == 0 ? pthread_rwlock_unlock(rwlock) : 0;
}

#define SHOW_RW(function, ...) \
    EXPECT(show_rwlock(rwlock, #function, function(rwlock, ##__VA_ARGS__)) == 0)

static void rwlocks(void) {
    enum { UNHELD, READING, WRITING, OTHER_WRITING, CASES };
    static pthread_rwlock_t all[CASES];
    for (int state = UNHELD; state < CASES; state++) {
        pthread_rwlock_t *rwlock = &all[state];
        SHOW(pthread_rwlock_init(rwlock, NULL));
        if (state == READING) SHOW(pthread_rwlock_rdlock(rwlock));
        if (state == WRITING) SHOW(pthread_rwlock_wrlock(rwlock));
        if (state == OTHER_WRITING) keep_elsewhere(keep_writing, rwlock);
        if (state != OTHER_WRITING) SHOW_RW(pthread_rwlock_rdlock);
        if (state == UNHELD || state == WRITING) SHOW_RW(pthread_rwlock_wrlock);
        SHOW_RW(pthread_rwlock_tryrdlock);
        SHOW_RW(pthread_rwlock_trywrlock);
        for (size_t i = 0; i < LENGTH(times); i++) {
            SHOW_RW(pthread_rwlock_timedrdlock, &times[i]);
            SHOW_RW(pthread_rwlock_timedwrlock, &times[i]);
            SHOW_RW(pthread_rwlock_clockrdlock, clocks[i % LENGTH(clocks)], &times[0]);
            SHOW_RW(pthread_rwlock_clockwrlock, clocks[i % LENGTH(clocks)], &times[0]);
        }
    }
}

static pthread_rwlock_t writers_first = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

static void take_turn(long writes) {
    EXPECT((writes ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&writers_first) == 0);
    EXPECT(current_step() == !writes);
    step_to(1);
    EXPECT(pthread_rwlock_unlock(&writers_first) == 0);
}

/* It waits for longer than the library's waiters sleep at a time. */
static void waiting_writer_keeps_readers_out(void) {
    EXPECT(pthread_rwlock_rdlock(&writers_first) == 0);
    Actor *writer = actor_start(take_turn, true);
    await_asleep(writer);
    Actor *reader = actor_start(take_turn, false);
    await_asleep(reader);
    struct timespec end = time_in_ms(CLOCK_MONOTONIC, 1100), now;
    do {
        EXPECT(pthread_rwlock_tryrdlock(&writers_first) == EBUSY);
        now = time_in_ms(CLOCK_MONOTONIC, 0);
    } while (now.tv_sec < end.tv_sec || (now.tv_sec == end.tv_sec && now.tv_nsec < end.tv_nsec));
    SHOW(pthread_rwlock_unlock(&writers_first));
    actor_join(writer);
    actor_join(reader);
}

static void *finish_once_joined(void *result) {
    await_main_asleep();
    return result;
}

static void joins(void) {
    pthread_t thread;
    void *result = NULL;
    SHOW(pthread_join(pthread_self(), &result));
    EXPECT(pthread_create(&thread, NULL, finish_once_joined, &guard) == 0);
    SHOW(pthread_join(thread, &result));
    SHOW(result == &guard);
    EXPECT(pthread_create(&thread, NULL, keep, &guard) == 0 && pthread_detach(thread) == 0);
    SHOW(pthread_join(thread, NULL));
}

static mtx_t c11_mutex;
static cnd_t c11_cond;

static int c11_signaller(void *unused) {
    (void)unused;
    SHOW(mtx_trylock(&c11_mutex));
    for (size_t i = 0; i < LENGTH(times); i++) SHOW(mtx_timedlock(&c11_mutex, &times[i]));
    step_to(current_step() + 1);
    EXPECT(mtx_lock(&c11_mutex) == thrd_success);
    SHOW(current_step() % 2 ? cnd_signal(&c11_cond) : cnd_broadcast(&c11_cond));
    SHOW(mtx_unlock(&c11_mutex));
    return -7;
}

static void c11_calls(void) {
    static const int types[] = {mtx_plain, mtx_timed, mtx_plain | mtx_recursive,
                                mtx_timed | mtx_recursive, 99};
    for (int i = 0; i < (int)LENGTH(types); i++) {
        SHOW(mtx_init(&c11_mutex, types[i]));
        SHOW(cnd_init(&c11_cond));
        SHOW(mtx_lock(&c11_mutex));
        int again = mtx_trylock(&c11_mutex), result;
        SHOW(again == thrd_success ? mtx_unlock(&c11_mutex) : again);
        for (size_t j = 0; j < LENGTH(times); j++)
            SHOW(cnd_timedwait(&c11_cond, &c11_mutex, &times[j]));
        thrd_t thread;
        EXPECT(thrd_create(&thread, c11_signaller, NULL) == thrd_success);
        await_step(i + 1);
        EXPECT(cnd_wait(&c11_cond, &c11_mutex) == thrd_success);
        SHOW(thrd_join(thread, &result));
        SHOW(result);
        SHOW(mtx_unlock(&c11_mutex));
        SHOW(mtx_unlock(&c11_mutex));
        cnd_destroy(&c11_cond);
        mtx_destroy(&c11_mutex);
    }
    SHOW(thrd_join(thrd_current(), NULL));
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(initialised_mutexes),
        SCENE(static_and_normal_mutexes),
        SCENE(mutex_limits),
        SCENE(deadlines),
        SCENE(distant_deadlines),
        SCENE(rwlocks),
        SCENE(waiting_writer_keeps_readers_out),
        SCENE(joins),
        SCENE(c11_calls),
    };
    EXPECT(errno == 0); /* as C promises, whatever the library's constructor met */
    sem_init(&taken, 0, 0);
    return PLAY(scenes);
}
