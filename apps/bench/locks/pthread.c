/* The pthread calls, as glibc or the preloaded libinherit.so answers them. */
#include <dlfcn.h>
#include <string.h>

#include "lock.h"
#include "support.h"

/* The loader only warns about a preload that it cannot open: glibc would be timed as ours. */
static void require_provider(const char *library) {
    static const char *checked;
    if (checked == library) return;
    Dl_info found = {.dli_fname = "nowhere"};
    dladdr(dlsym(RTLD_DEFAULT, "pthread_mutex_lock"), &found);
    if (!strstr(basename(found.dli_fname), library))
        die("pthread_mutex_lock comes from %s, not %s; check LD_PRELOAD", found.dli_fname, library);
    checked = library;
}

static void init_glibc(Lock *lock, int threads) {
    (void)threads;
    require_provider("libc.so");
    pthread_mutex_init(&lock->pthread, NULL);
}

static void init_adaptive(Lock *lock, int threads) {
    init_glibc(lock, threads);
    lock->pthread = (pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
}

static void init_preload(Lock *lock, int threads) {
    (void)threads;
    require_provider("libinherit");
    pthread_mutex_init(&lock->pthread, NULL);
}

static void take(Lock *lock, Hold *hold) {
    (void)hold;
    pthread_mutex_lock(&lock->pthread);
}

static void release(Lock *lock, Hold *hold) {
    (void)hold;
    pthread_mutex_unlock(&lock->pthread);
}

static void init_condition(Condition *condition) {
    pthread_cond_init(&condition->pthread, NULL);
}

static void wait_on(Condition *condition, Lock *lock) {
    pthread_cond_wait(&condition->pthread, &lock->pthread);
}

static void wake_one(Condition *condition) {
    pthread_cond_signal(&condition->pthread);
}

static void wake_all(Condition *condition) {
    pthread_cond_broadcast(&condition->pthread);
}

static const ConditionType conditions = {init_condition, wait_on, wake_one, wake_all};

const LockType pthread_locks[] = {
    {"glibc", init_glibc, take, release, &conditions, false},
    {"adaptive", init_adaptive, take, release, &conditions, false},
    {"preload", init_preload, take, release, &conditions, false},
    {0},
};
