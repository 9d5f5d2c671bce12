// The C++ library's types, part of whose code is inside libstdc++.
#include <condition_variable>
#include <future>
#include <mutex>
#include <shared_mutex>
#include <stdexcept>
#include <thread>
#include <vector>

#include "provoke.h"

using namespace std::chrono_literals;

namespace {

template <class Mutex> void count_under() {
    Mutex first, second;
    long total = 0;
    std::vector<std::thread> threads(4);
    for (size_t i = 0; i < threads.size(); i++) {
        threads[i] = std::thread([&, i] {
            for (int round = 0; round < 2000; round++) {
                std::scoped_lock both(i % 2 ? first : second, i % 2 ? second : first);
                total++;
            }
        });
    }
    for (auto &thread : threads) thread.join();
    EXPECT(total == 8000);
}

void mutexes() {
    count_under<std::mutex>();
    count_under<std::recursive_mutex>();
    count_under<std::timed_mutex>();
    count_under<std::recursive_timed_mutex>();
    count_under<std::shared_mutex>();
    std::timed_mutex held;
    std::lock_guard hold(held);
    std::thread([&] {
        EXPECT(!held.try_lock_for(2ms));
        EXPECT(!held.try_lock_until(std::chrono::system_clock::now() + 2ms));
    }).join();
}

template <class Condition> void wait_on() {
    std::mutex mutex;
    Condition condition;
    bool ready = false;
    std::unique_lock hold(mutex);
    EXPECT(!condition.wait_for(hold, 2ms, [&] { return ready; }));
    auto answer = std::async(std::launch::async, [&] {
        std::lock_guard inner(mutex);
        ready = true;
        condition.notify_all();
        return 42;
    });
    condition.wait(hold, [&] { return ready; });
    EXPECT(answer.get() == 42);
}

void conditions() {
    wait_on<std::condition_variable>();
    wait_on<std::condition_variable_any>();
    std::mutex mutex;
    std::condition_variable condition;
    bool ended = false;
    std::unique_lock hold(mutex);
    std::thread thread([&] {
        std::unique_lock inner(mutex);
        ended = true;
        std::notify_all_at_thread_exit(condition, std::move(inner));
    });
    condition.wait(hold, [&] { return ended; });
    thread.join();
}

void cancellation_runs_destructors() {
    static std::mutex mutex;
    Actor *waiter = actor_start(
        [](long) {
            static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
            std::lock_guard hold(mutex);
            for (;;) pthread_cond_wait(&never, mutex.native_handle());
        },
        0);
    await_asleep(waiter);
    pthread_cancel(actor_handle(waiter));
    EXPECT(actor_join(waiter) == PTHREAD_CANCELED && mutex.try_lock());
    mutex.unlock();
}

void loan_while_unwinding() {
    struct Unwinder {
        std::mutex &mutex;
        ~Unwinder() {
            EXPECT(std::uncaught_exceptions() == 1);
            provoke_loan_holding(mutex.native_handle());
        }
    };
    std::mutex mutex;
    try {
        std::lock_guard hold(mutex);
        [[maybe_unused]] Unwinder unwinder{mutex};
        throw std::runtime_error("thrown");
    } catch (const std::runtime_error &) {
        EXPECT(mutex.try_lock());
        mutex.unlock();
    }
}

} // namespace

int main(int argc, char **argv) {
    static const Scene scenes[] = {SCENE(mutexes), SCENE(conditions),
                                   SCENE(cancellation_runs_destructors),
                                   SCENE(loan_while_unwinding)};
    return PLAY(scenes);
}
