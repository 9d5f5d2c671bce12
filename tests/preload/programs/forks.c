/* fork, vfork and exec. */
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "provoke.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER, busy[4];
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;

static atomic_bool child_is_running; /* the workers then leave it the processors */

static void take(void) {
    LOCK(&mutex);
}

static void give(void) {
    UNLOCK(&mutex);
}

static void renew(void) {
    EXPECT(pthread_mutex_init(&mutex, NULL) == 0 && pthread_cond_init(&cond, NULL) == 0);
}

static void register_handlers(const char *scene) {
    pthread_atfork(take, give, strstr(scene, "reinitialise") ? renew : give);
}

/* Handlers registered this early run inside the library's own. */
static void before_all(int argc, char **argv) {
    if (argc > 1 && strncmp(argv[1], "early", strlen("early")) == 0) register_handlers(argv[1]);
}

__attribute__((section(".preinit_array"), used)) static void (*early)(int, char **) = before_all;

static void keep_busy(long index) {
    pthread_cond_t own = PTHREAD_COND_INITIALIZER;
    for (long round = 0; current_step() == 0; round++) {
        pass_through((long)&mutex);
        LOCK(&busy[index / 2]);
        PROVOKE_FINDING();
        if (round % 8 == 0) pthread_cond_timedwait(&own, &busy[index / 2], &(struct timespec){0});
        UNLOCK(&busy[index / 2]);
        if (child_is_running) linger_ms(2);
        if (round % 64 == 0) linger_ms(0); /* or the forking thread can starve, on glibc too */
    }
}

static void contend_in_child(void) {
    EXPECT(pthread_mutex_trylock(&mutex) == 0 && mutex.__data.__owner == gettid());
    if (is_emulated()) return; /* qemu cannot start threads in the child of a threaded process */
    Actor *waiter = actor_start(pass_through, (long)&mutex);
    await_asleep(waiter);
    give();
    actor_join(waiter);
    PROVOKE_FINDING();
    EXPECT(pthread_mutex_destroy(&mutex) == 0);
}

static void fork_among_busy_threads(void) {
    enum { WORKERS = 4 };
    Actor *workers[WORKERS];
    for (int i = 0; i < WORKERS; i++) workers[i] = actor_start(keep_busy, i);
    for (int round = 0; round < 12; round++) {
        linger_ms(1);
        pid_t child = fork();
        if (child == 0) contend_in_child(), _exit(0);
        child_is_running = true;
        await_success(child);
        child_is_running = false;
    }
    step_to(1);
    for (int i = 0; i < WORKERS; i++) actor_join(workers[i]);
}

static void handlers_unlock(void) {
    register_handlers("unlock");
    fork_among_busy_threads();
}

static void handlers_reinitialise(void) {
    register_handlers("reinitialise");
    fork_among_busy_threads();
}

/* The parent's waiter is overdue, so a child that remembered it would reserve the mutex for it. */
static void fork_past_a_waiter(pid_t (*make_child)(void)) {
    take();
    Actor *waiter = actor_start(pass_through, (long)&mutex);
    linger_ms(20);
    pid_t child = make_child();
    give();
    if (child == 0) _exit(pthread_mutex_trylock(&mutex));
    await_success(child);
    actor_join(waiter);
}

static void without_handlers(void) {
    fork_past_a_waiter(_Fork);
}

static pid_t fork_into_namespace(void) {
    skip_unless(unshare(CLONE_NEWPID) == 0, "PID namespaces");
    return fork();
}

/* Parent and child both have pid 1. */
static void child_with_the_same_pid(void) {
    skip_unless(!is_emulated(), "PID namespaces");
    pid_t first = fork_into_namespace();
    if (first == 0) fork_past_a_waiter(fork_into_namespace), _exit(0);
    await_success(first);
}

/* Chromium's way: a raw clone, then glibc's copy of the thread id is found and corrected. */
static void raw_clone(void) {
    pthread_mutex_t fresh = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    pid_t *cached_tid = NULL;
    skip_unless(prctl(PR_GET_TID_ADDRESS, &cached_tid) == 0, "PR_GET_TID_ADDRESS");
    skip_unless(*cached_tid == gettid(), "a glibc before 2.43, which shows where it keeps the id");
    pass_through((long)&mutex);
    pid_t child = (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
    if (child == 0) *cached_tid = gettid();
    LOCK(&fresh);
    EXPECT(fresh.__data.__owner == gettid());
    UNLOCK(&fresh);
    if (child == 0) _exit(0);
    await_success(child);
}

static void loan_in_both(void) {
    provoke_loan();
    pid_t child = fork();
    provoke_loan();
    if (child == 0) _exit(0);
    await_success(child);
}

static void vfork_and_exit(void) {
    PROVOKE_FINDING();
    take();
    pid_t child = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork) */
    if (child == 0) _exit(0);
    await_success(child);
    give();
    PROVOKE_FINDING();
}

static void exec_while_holding(void) {
    skip_unless(!is_emulated(), "exec of its own architecture");
    PROVOKE_FINDING();
    take();
    execl("/proc/self/exe", "forks", "after_exec", NULL);
    EXPECT(!"exec");
}

static void after_exec(void) {
    struct stat trace, open;
    EXPECT(stat("inherit-trace.jsonl", &trace) == 0);
    for (int descriptor = 0; descriptor < 1024; descriptor++)
        EXPECT(fstat(descriptor, &open) != 0 || open.st_ino != trace.st_ino ||
               open.st_dev != trace.st_dev);
    provoke_loan();
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(handlers_unlock),
        SCENE(handlers_reinitialise),
        {"early_handlers_unlock", fork_among_busy_threads},
        {"early_handlers_reinitialise", fork_among_busy_threads},
        SCENE(without_handlers),
        SCENE(child_with_the_same_pid),
        SCENE(raw_clone),
        SCENE(loan_in_both),
        SCENE(vfork_and_exit),
        SCENE(exec_while_holding),
        SCENE(after_exec),
    };
    return PLAY(scenes);
}
