// Two different deadlocks, both behind the kind of lock wrapper that the argument names.
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <pthread.h>
#include <sched.h>

#define APART __attribute__((noinline))

// Known by its names.
class Mutex {
  public:
    APART void Lock() {
        if (pthread_mutex_lock(&raw) != 0) puts("cannot lock");
    }
    APART void Unlock() {
        pthread_mutex_unlock(&raw);
    }
    pthread_mutex_t raw = PTHREAD_MUTEX_INITIALIZER;
    int uses = 0;
};

class MutexLock {
  public:
    APART explicit MutexLock(Mutex *wanted) : mutex(wanted) {
        mutex->Lock();
    }
    APART ~MutexLock() {
        mutex->Unlock();
    }

  private:
    Mutex *mutex;
};

// Known by their code.
APART void grab(Mutex *mutex) {
    if (pthread_mutex_lock(&mutex->raw) != 0) abort();
}

APART void seize(Mutex *mutex) {
    grab(mutex);
    mutex->uses++;
}

// Known only by how a thread uses them.
APART void inner_door(Mutex *mutex) {
    pthread_mutex_lock(&mutex->raw);
    sched_yield();
}

APART void outer_door(Mutex *mutex) {
    inner_door(mutex);
    sched_yield();
}

static std::atomic<int> arrivals;
static const char *style = "";
static void (*work)(Mutex *, Mutex *);

static bool is(const char *name) {
    return strcmp(style, name) == 0;
}

static void meet() {
    for (int wanted = (arrivals++ / 2 + 1) * 2; arrivals < wanted;) sched_yield();
}

APART void pay(Mutex *first, Mutex *second) {
    MutexLock one(first); // PAY HOLDS
    meet();
    MutexLock two(second); // PAY WANTS
}

APART void refund(Mutex *first, Mutex *second) {
    MutexLock one(first); // REFUND HOLDS
    meet();
    MutexLock two(second); // REFUND WANTS
}

APART void load(Mutex *first, Mutex *second) {
    auto *take = is("thin") ? seize : outer_door;
    take(first); // LOAD HOLDS
    meet();
    take(second); // LOAD WANTS
    second->Unlock();
    first->Unlock();
}

APART void store(Mutex *first, Mutex *second) {
    auto *take = is("thin") ? seize : outer_door;
    take(first); // STORE HOLDS
    meet();
    take(second); // STORE WANTS
    second->Unlock();
    first->Unlock();
}

// One line takes both locks, and the name is a wrapper's; but it unlocks.
APART void update_lock(Mutex *first, Mutex *second) {
    Mutex *both[] = {first, second};
    for (volatile int i = 0; i < 2; i = i + 1) {
        pthread_mutex_lock(&both[i]->raw); // LOOP LOCKS
        if (i == 0) meet();
    }
    pthread_mutex_unlock(&second->raw);
    pthread_mutex_unlock(&first->raw);
}

static void *work_backwards(void *argument) {
    auto *pair = static_cast<Mutex *>(argument);
    work(&pair[1], &pair[0]);
    return nullptr;
}

APART void collide(void (*chosen)(Mutex *, Mutex *)) {
    auto *pair = new Mutex[2];
    pthread_t other;
    work = chosen;
    pthread_create(&other, nullptr, work_backwards, pair);
    work(&pair[0], &pair[1]);
    pthread_join(other, nullptr);
    delete[] pair;
}

int main(int argc, char **argv) {
    if (argc > 1) style = argv[1];
    collide(is("loop") ? update_lock : is("named") ? pay : load);
    if (!is("loop")) collide(is("named") ? refund : store);
}
