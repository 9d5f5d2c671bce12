// Processes that are stuck, or only look so. `standstill NAME` makes the file "ready" once every
// thread is on its way into its last wait. Each has an idle thread unless ALONE is set.
#include <atomic>
#include <condition_variable>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <future>
#include <link.h>
#include <linux/futex.h>
#include <malloc.h>
#include <map>
#include <semaphore.h>
#include <string>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <thread>
#include <unistd.h>

#define FRAME [[gnu::noinline]] static

static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_once_t started = PTHREAD_ONCE_INIT;
static pthread_barrier_t gate;
static sem_t tokens;
static std::atomic<int> arrived, ticks;
static int amount;

static void ready() {
    close(open("ready", O_CREAT | O_WRONLY, 0644));
}

static void meet() {
    if (++arrived == 2) ready();
    while (arrived < 2) usleep(200);
}

template <typename Work> static void spawn(Work work) {
    std::thread(work).detach();
}

static pthread_t start(void *(*work)(void *)) {
    pthread_t thread;
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 256 << 10);
    if (pthread_create(&thread, &small, work, nullptr) != 0) abort();
    return thread;
}

// Nothing may interrupt it, as a stop by a debugger would.
FRAME void poll_events() {
    epoll_event events[64];
    epoll_wait(epoll_create1(0), events, 64, -1);
    _exit(70);
}
FRAME void idle_loop() {
    poll_events();
    ticks++;
}

FRAME void take(pthread_mutex_t *mutex) {
    pthread_mutex_lock(mutex);
    ticks++;
}

FRAME void debit() {
    pthread_mutex_lock(&first); // debit takes
    meet();
    take(&second);
    ticks++;
}
FRAME void credit() {
    take(&second);
    meet();
    take(&first);
    ticks++;
}
static void cycle() {
    spawn(debit);
    credit();
}

static void make_both(int (*set)(pthread_mutexattr_t *, int), int value) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    set(&attributes, value);
    pthread_mutex_init(&first, &attributes);
    pthread_mutex_init(&second, &attributes);
}
static void robust() {
    make_both(pthread_mutexattr_setrobust, PTHREAD_MUTEX_ROBUST);
    cycle();
}
static void priority() {
    make_both(pthread_mutexattr_setprotocol, PTHREAD_PRIO_INHERIT);
    cycle();
}
static void recursive() {
    make_both(pthread_mutexattr_settype, PTHREAD_MUTEX_RECURSIVE);
    cycle();
}

static void profiled() {
    signal(SIGALRM, [](int) {});
    spawn(debit);
    pthread_t self = pthread_self();
    spawn([self] {
        for (;; usleep(20000)) pthread_kill(self, SIGALRM);
    });
    credit();
}

static void headless() {
    spawn(debit);
    spawn(credit);
    pthread_exit(nullptr);
}

FRAME void relock() {
    take(&first);
    ready();
    take(&first);
    ticks++;
}

FRAME void want_first() {
    meet();
    take(&first);
    ticks++;
}

FRAME void write_table() {
    pthread_rwlock_wrlock(&table);
    want_first();
    ticks++;
}
FRAME void read_table() {
    take(&first);
    meet();
    pthread_rwlock_rdlock(&table);
    ticks++;
}
static void rwlock() {
    spawn(write_table);
    read_table();
}

FRAME void upgrade() {
    pthread_rwlock_rdlock(&table); // upgrade reads
    ready();
    pthread_rwlock_wrlock(&table);
    ticks++;
}

FRAME void join_under_lock() {
    take(&first);
    std::thread other(want_first);
    meet();
    other.join();
}

FRAME void begin() {
    meet();
    take(&first);
    ticks++;
}
FRAME void call_once() {
    pthread_once(&started, begin);
    ticks++;
}
static void once() {
    take(&first);
    spawn(call_once);
    meet();
    call_once();
}

FRAME int load() {
    begin();
    return ticks;
}
FRAME int configuration() {
    static int value = load();
    return value;
}
static void initialiser() {
    take(&first);
    spawn(configuration);
    meet();
    ticks += configuration();
}

FRAME int on_module(dl_phdr_info *, size_t, void *) {
    want_first();
    return 1;
}
FRAME void list_modules() {
    dl_iterate_phdr(on_module, nullptr);
    ticks++;
}
static void loader() {
    take(&first);
    spawn(list_modules);
    meet();
    list_modules();
}

FRAME void print_batch() {
    flockfile(stdout);
    want_first();
    ticks++;
}
FRAME void print_line() {
    puts("line");
    ticks++;
}
static void stdio() {
    take(&first);
    spawn(print_batch);
    meet();
    print_line();
}

// malloc_stats writes to stderr with the first arena locked.
FRAME void allocate() {
    void *volatile block = malloc(5000);
    free(block);
}
static void allocator() {
    cookie_io_functions_t functions = {};
    functions.write = [](void *, const char *, size_t) -> ssize_t {
        want_first();
        return 0;
    };
    stderr = fopencookie(nullptr, "w", functions);
    setvbuf(stderr, nullptr, _IONBF, 0);
    take(&first);
    spawn(malloc_stats);
    meet();
    allocate();
}

static void exited() {
    std::thread(take, &first).join();
    ready();
    take(&first);
}

static void forked() {
    spawn([] {
        take(&first);
        ticks = -1;
        pause();
    });
    while (ticks != -1) usleep(200);
    if (fork() == 0) {
        ready();
        take(&first);
    }
    wait(nullptr);
}

static void shared() {
    void *page = mmap(nullptr, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    auto *mutex = static_cast<pthread_mutex_t *>(page);
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutex_init(mutex, &attributes);
    pid_t child = fork();
    if (child == 0) {
        take(mutex);
        raise(SIGSTOP);
    }
    waitpid(child, nullptr, WUNTRACED);
    ready();
    take(mutex);
}

static void corrupt() {
    memset(&first, 0xa5, 12);
    ready();
    take(&first);
}

static void ownerless() {
    first.__data.__lock = 1;
    ready();
    take(&first);
}

FRAME void sleep_on_condition() {
    take(&second);
    meet();
    for (;;) pthread_cond_wait(&changed, &second);
}
static void condition() {
    spawn(want_first);
    take(&first);
    sleep_on_condition();
}
static void lost_wake_up() {
    std::thread other(sleep_on_condition);
    meet();
    other.join();
}
static void sleepers() {
    arrived++;
    sleep_on_condition();
}
FRAME void destroy() {
    spawn(sleep_on_condition);
    meet();
    take(&second);
    pthread_cond_destroy(&changed);
    ticks++;
}

static void semaphore() {
    spawn(want_first);
    take(&first);
    meet();
    sem_wait(&tokens);
    ticks++;
}
static void shared_semaphore() {
    sem_init(&tokens, 1, 0);
    std::thread other([] {
        ready();
        sem_wait(&tokens);
    });
    other.join();
}
static void barrier() {
    ready();
    pthread_barrier_wait(&gate);
    ticks++;
}
static void future() {
    std::promise<void> promise;
    ready();
    promise.get_future().get();
}

FRAME void burn() {
    for (;;) ticks++;
}
static void running() {
    spawn(want_first);
    take(&first);
    meet();
    burn();
}

static void timed() {
    timespec far = {time(nullptr) + 3600, 0};
    take(&first);
    ready();
    pthread_mutex_timedlock(&first, &far);
    ticks++;
}

// A mutex as GLib and Rust make it, and a counter that happens to be 2.
FRAME void acquire(std::atomic<int> *word) {
    while (word->exchange(2) != 0) syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, 2, nullptr);
}
FRAME void await_change(std::atomic<int> *counter) {
    for (;;) syscall(SYS_futex, counter, FUTEX_WAIT_PRIVATE, counter->load(), nullptr);
}
static void home_made() {
    static std::atomic<int> one, other, counter{2};
    spawn([] { await_change(&counter); });
    spawn([] {
        acquire(&one);
        meet();
        acquire(&other);
    });
    acquire(&other);
    meet();
    acquire(&one);
}

FRAME void *queue_up(void *) {
    take(&first);
    return nullptr;
}
static void crowd() {
    take(&first);
    for (int i = 0; i < amount; i++) start(queue_up);
    ready();
    take(&first);
}

FRAME void *contend(void *) {
    for (;;) {
        take(&first);
        take(&second);
        pthread_mutex_unlock(&second);
        pthread_mutex_unlock(&first);
    }
}
static void contention() {
    for (int i = 0; i < amount; i++) start(contend);
    ready();
    pause();
}

// Busy, and counts signals that are queued to it one by one. The next signal ends it with the
// count.
static void signalled() {
    static std::atomic<int> received;
    signal(SIGRTMIN, [](int) { received++; });
    signal(SIGRTMIN + 1, [](int) { _exit(dprintf(1, "%d\n", received.load()) < 0); });
    ready();
    burn();
}

int main(int count, char **words) {
    const std::map<std::string, void (*)()> scenes = {
#define SCENE(name) {#name, name}
        SCENE(cycle),           SCENE(robust),    SCENE(priority),
        SCENE(recursive),       SCENE(profiled),  SCENE(headless),
        SCENE(relock),          SCENE(rwlock),    SCENE(upgrade),
        SCENE(join_under_lock), SCENE(once),      SCENE(initialiser),
        SCENE(loader),          SCENE(stdio),     SCENE(allocator),
        SCENE(exited),          SCENE(forked),    SCENE(shared),
        SCENE(corrupt),         SCENE(ownerless), SCENE(condition),
        SCENE(lost_wake_up),    SCENE(sleepers),  SCENE(destroy),
        SCENE(semaphore),       SCENE(barrier),   SCENE(shared_semaphore),
        SCENE(future),          SCENE(running),   SCENE(timed),
        SCENE(home_made),       SCENE(crowd),     SCENE(contention),
        SCENE(signalled)};
    amount = count > 2 ? atoi(words[2]) : 4;
    sem_init(&tokens, 0, 0);
    pthread_barrier_init(&gate, nullptr, 2);
    if (!getenv("ALONE")) {
        sigset_t all, before;
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, &before);
        spawn(idle_loop);
        pthread_sigmask(SIG_SETMASK, &before, nullptr);
    }
    scenes.at(words[1])();
    return 1;
}
