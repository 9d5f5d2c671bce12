/* Lock calls at the edges of a process's and a thread's life. */
#include <dlfcn.h>
#include <limits.h>
#include <sys/syscall.h>

#include "provoke.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t replacement_mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_key_t key;
static void (*in_plugin)(void);

/* Firefox and libfaketime replace such functions with ones that lock. */
char *getenv(const char *name) {
    pass_through((long)&replacement_mutex);
    for (char **entry = environ; entry && *entry; entry++)
        if (strncmp(*entry, name, strlen(name)) == 0 && (*entry)[strlen(name)] == '=')
            return *entry + strlen(name) + 1;
    return NULL;
}

char *secure_getenv(const char *name) {
    return getenv(name);
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    pass_through((long)&replacement_mutex);
    return (int)syscall(SYS_clock_gettime, clock, time);
}

static void use_everything(void) {
    pthread_mutex_t recursive;
    pthread_cond_t cond;
    mutex_make(&recursive, PTHREAD_MUTEX_RECURSIVE);
    LOCK(&recursive);
    pass_through((long)&recursive);
    EXPECT(pthread_cond_init(&cond, NULL) == 0 && pthread_cond_signal(&cond) == 0);
    EXPECT(pthread_cond_timedwait(&cond, &recursive, &(struct timespec){0}) == ETIMEDOUT);
    UNLOCK(&recursive);
    PROVOKE_FINDING();
}

/* The child of an early fork has neither its parent's thread id nor its waiters. */
static void fork_early(void) {
    LOCK(&mutex);
    Actor *waiter = actor_start(pass_through, (long)&mutex);
    await_asleep(waiter);
    linger_ms(2);
    pid_t child = fork();
    UNLOCK(&mutex);
    if (child == 0) {
        EXPECT(pthread_mutex_trylock(&mutex) == 0 && mutex.__data.__owner == gettid());
        _exit(0);
    }
    await_success(child);
    actor_join(waiter);
}

/* Runs before every constructor, glibc's included. */
static void before_all(int argc, char **argv) {
    if (argc < 2) return;
    if (strcmp(argv[1], "before_constructors") == 0) use_everything();
    if (strcmp(argv[1], "loan_before_constructors") == 0) provoke_loan();
    if (strcmp(argv[1], "fork_before_constructors") == 0) fork_early();
}

__attribute__((section(".preinit_array"), used)) static void (*early)(int, char **) = before_all;

static void nothing_more(void) {}

static void in_every_round(void *rounds_left) {
    use_everything();
    if ((long)rounds_left > 1) pthread_setspecific(key, (char *)rounds_left - 1);
}

static void set_key(long value) {
    pthread_setspecific(key, (void *)value);
}

static void set_key_after_locking(long index) {
    if (index % 2) pass_through((long)&mutex);
    set_key(PTHREAD_DESTRUCTOR_ITERATIONS);
}

static void in_key_destructors(void) {
    EXPECT(pthread_key_create(&key, in_every_round) == 0);
    for (int round = 0; round < 5; round++) actors_run(set_key_after_locking, 4);
}

static void unlock_at_last(void *held) {
    UNLOCK(held);
}

static void exit_holding(long held) {
    LOCK((pthread_mutex_t *)held);
    set_key(held);
}

static void unlock_in_key_destructor(void) {
    mutex_make(&mutex, PTHREAD_MUTEX_ERRORCHECK);
    EXPECT(pthread_key_create(&key, unlock_at_last) == 0);
    for (int round = 0; round < 3; round++) actor_join(actor_start(exit_holding, (long)&mutex));
}

static void borrow_at_last(void *unused) {
    (void)unused;
    provoke_loan();
}

static void loan_in_key_destructor(void) {
    EXPECT(pthread_key_create(&key, borrow_at_last) == 0);
    actor_join(actor_start(set_key, 1));
}

static void loan_in_exit_handler(void) {
    atexit(provoke_loan);
}

static ssize_t borrow_in_flush(void *cookie, const char *text, size_t length) {
    (void)cookie, (void)text;
    provoke_loan();
    return (ssize_t)length;
}

/* exit flushes streams after the last destructor. */
static void loan_after_destructors(void) {
    FILE *stream = fopencookie(NULL, "w", (cookie_io_functions_t){.write = borrow_in_flush});
    EXPECT(stream && fputc('x', stream) == 'x');
}

void plugin_hook(void) {
    in_plugin();
}

static void load_plugin(void (*hook)(void)) {
    in_plugin = hook;
    void *plugin = dlopen("libplugin.so", RTLD_NOW);
    EXPECT(plugin && dlclose(plugin) == 0);
}

static void use_everything_on_a_thread(long unused) {
    (void)unused;
    use_everything();
}

/* The thread would hang if its calls needed the dynamic linker. */
static void wait_for_a_thread(void) {
    actor_join(actor_start(use_everything_on_a_thread, 0));
}

static void during_dlopen(void) {
    load_plugin(wait_for_a_thread);
}

static void loan_during_dlopen(void) {
    load_plugin(provoke_loan);
}

static void dlerror_is_kept(void) {
    EXPECT(!dlopen("libabsent.so", RTLD_NOW));
    use_everything();
    EXPECT(dlerror());
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(use_everything),
        {"before_constructors", nothing_more},
        {"loan_before_constructors", nothing_more},
        {"fork_before_constructors", nothing_more},
        SCENE(in_key_destructors),
        SCENE(unlock_in_key_destructor),
        SCENE(loan_in_key_destructor),
        SCENE(loan_in_exit_handler),
        SCENE(loan_after_destructors),
        SCENE(during_dlopen),
        SCENE(loan_during_dlopen),
        SCENE(dlerror_is_kept),
    };
    return PLAY(scenes);
}
