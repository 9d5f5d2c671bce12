// Shares mutexes with a plugin whose calls bypass the library.
#include <atomic>
#include <condition_variable>
#include <csignal>
#include <dlfcn.h>
#include <initializer_list>
#include <iterator>
#include <mutex>

#include "provoke.h"

namespace {

int (*plugin_lock)(pthread_mutex_t *);
int (*plugin_unlock)(pthread_mutex_t *);
void (*plugin_wait)(std::mutex &, std::condition_variable &, bool &, bool);

pthread_mutex_t shared;
std::atomic_int inside;

enum Side : long { HOST, PLUGIN };

void enter(long side) {
    EXPECT((side == PLUGIN ? plugin_lock : pthread_mutex_lock)(&shared) == 0);
    EXPECT(++inside == 1);
}

void leave(long side) {
    inside--;
    EXPECT((side == PLUGIN ? plugin_unlock : pthread_mutex_unlock)(&shared) == 0);
}

void visit(long side) {
    enter(side);
    leave(side);
}

template <class Body> void for_each_type(Body body) {
    for (int type = PTHREAD_MUTEX_NORMAL; type <= PTHREAD_MUTEX_ADAPTIVE_NP; type++) {
        mutex_make(&shared, type);
        body();
        EXPECT(pthread_mutex_destroy(&shared) == 0);
    }
}

void plugin_waits() {
    static std::mutex mutex;
    static std::condition_variable condition;
    static bool ready;
    for (long timed : {false, false, true, false}) {
        Actor *waiter =
            actor_start([](long how) { plugin_wait(mutex, condition, ready, how); }, timed);
        await_asleep(waiter);
        std::unique_lock hold(mutex);
        ready = true;
        condition.notify_one();
        hold.unlock();
        actor_join(waiter);
    }
    EXPECT(pthread_mutex_destroy(mutex.native_handle()) == 0);
}

void hold_against_both(Side holder) {
    for_each_type([=] {
        enter(holder);
        Actor *waiters[4];
        for (long i = 0; i < 4; i++) await_asleep(waiters[i] = actor_start(visit, i % 2));
        leave(holder);
        for (Actor *waiter : waiters) actor_join(waiter);
    });
}

void plugin_holds() {
    hold_against_both(PLUGIN);
}

// Also with more mutexes held than the library keeps the names of.
void host_holds() {
    std::mutex outer[12];
    hold_against_both(HOST);
    for (auto &mutex : outer) mutex.lock();
    mutex_make(&shared, PTHREAD_MUTEX_ERRORCHECK);
    enter(HOST);
    Actor *waiter = actor_start(visit, PLUGIN);
    await_asleep(waiter);
    leave(HOST);
    for (size_t i = std::size(outer); i-- > 0;) outer[i].unlock();
    actor_join(waiter);
    EXPECT(pthread_mutex_destroy(&shared) == 0);
}

void both_recurse() {
    mutex_make(&shared, PTHREAD_MUTEX_RECURSIVE);
    EXPECT(plugin_lock(&shared) == 0);
    pass_through((long)&shared);
    UNLOCK(&shared);
    LOCK(&shared);
    EXPECT(plugin_lock(&shared) == 0 && plugin_unlock(&shared) == 0);
    UNLOCK(&shared);
    EXPECT(pthread_mutex_destroy(&shared) == 0);
}

// The host's waiter is kept in a signal handler while the mutex is reserved for it.
void plugin_meets_a_reservation() {
    signal(SIGUSR1, [](int) { step_to(1), await_step(2); });
    enter(HOST);
    Actor *first = actor_start(visit, HOST);
    await_asleep(first);
    linger_ms(2);
    pthread_kill(actor_handle(first), SIGUSR1);
    await_step(1);
    leave(HOST);
    Actor *second = actor_start([](long side) { visit(side), await_step(2); }, PLUGIN);
    linger_ms(20);
    step_to(2);
    actor_join(first);
    actor_join(second);
}

void both_contend() {
    for_each_type([] {
        actors_run(
            [](long index) {
                for (int round = 0; round < 400; round++) {
                    long side = (index + round / 50) % 2;
                    enter(side);
                    if (round % 64 == 0) usleep(300);
                    leave(side);
                }
            },
            5);
    });
}

template <class Function> void bind(void *plugin, const char *name, Function &function) {
    function = reinterpret_cast<Function>(dlsym(plugin, name));
    EXPECT(function);
}

} // namespace

int main(int argc, char **argv) {
    static const Scene scenes[] = {SCENE(plugin_waits),
                                   SCENE(plugin_holds),
                                   SCENE(host_holds),
                                   SCENE(both_recurse),
                                   SCENE(plugin_meets_a_reservation),
                                   SCENE(both_contend)};
    void *plugin = dlopen("libdeep_plugin.so", RTLD_NOW | RTLD_DEEPBIND);
    EXPECT(plugin);
    bind(plugin, "plugin_lock", plugin_lock);
    bind(plugin, "plugin_unlock", plugin_unlock);
    bind(plugin, "plugin_wait", plugin_wait);
    return PLAY(scenes);
}
