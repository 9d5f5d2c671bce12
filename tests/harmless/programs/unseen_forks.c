/* Forks at odd times, while threads wait for what the child goes on to use. FORK names the call. */
#include <dlfcn.h>
#include <pty.h>
#include <signal.h>
#include <sys/syscall.h>

#include "provoke.h"

static pthread_mutex_t held = PTHREAD_MUTEX_INITIALIZER, guard = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static bool ready, forks_in_destructor;
static const char *call;

static pid_t fork_as_asked(void) {
    int terminal;
    if (strcmp(call, "fork") == 0) return fork();
    if (strcmp(call, "_Fork") == 0) return _Fork();
    if (strcmp(call, "clone") == 0) return (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
    if (strcmp(call, "forkpty") == 0) { /* glibc calls its own fork directly */
        pid_t child = forkpty(&terminal, NULL, NULL, NULL);
        skip_unless(child >= 0, "a pseudo-terminal");
        return child;
    }
    EXPECT(strcmp(call, "libc's _Fork") == 0);
    return ((pid_t(*)(void))dlsym(dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD), "_Fork"))();
}

static void await_ready(long unused) {
    (void)unused;
    LOCK(&guard);
    while (!ready) EXPECT(pthread_cond_wait(&changed, &guard) == 0);
    UNLOCK(&guard);
}

static void announce(void) {
    LOCK(&guard);
    ready = true;
    EXPECT(pthread_cond_signal(&changed) == 0);
    UNLOCK(&guard);
}

static void fork_past_waiters(void) {
    LOCK(&held);
    Actor *waiter = actor_start(pass_through, (long)&held), *sleeper = actor_start(await_ready, 0);
    await_asleep(waiter);
    await_asleep(sleeper);
    linger_ms(3); /* so that the waiter is overdue */
    pid_t child = fork_as_asked();
    UNLOCK(&held);
    announce();
    if (child == 0) {
        EXPECT(pthread_mutex_trylock(&held) == 0);
        UNLOCK(&held);
        EXPECT(pthread_mutex_destroy(&held) == 0);
        _exit(0);
    }
    await_success(child);
    actor_join(waiter);
    actor_join(sleeper);
}

static void in_main(void) {
    fork_past_waiters();
}

static void fork_at_exit(int status, void *unused) {
    (void)status, (void)unused;
    fork_past_waiters();
}

/* A handler registered now runs once every library's destructors are done. */
__attribute__((destructor)) static void on_unload(void) {
    if (forks_in_destructor) on_exit(fork_at_exit, NULL);
}

static void after_all_destructors(void) {
    forks_in_destructor = true;
}

static void fork_in_last_round(void *key) {
    static int rounds;
    if (++rounds < 4)
        pthread_setspecific(*(pthread_key_t *)key, key);
    else
        fork_past_waiters();
}

static void set_key(long unused) {
    (void)unused;
    static pthread_key_t key;
    pass_through((long)&held);
    EXPECT(pthread_key_create(&key, fork_in_last_round) == 0 &&
           pthread_setspecific(key, &key) == 0);
}

static void in_the_last_key_destructor(void) {
    actor_join(actor_start(set_key, 0));
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {SCENE(in_main), SCENE(after_all_destructors),
                                   SCENE(in_the_last_key_destructor)};
    call = getenv("FORK") ? getenv("FORK") : "fork";
    return PLAY(scenes);
}
