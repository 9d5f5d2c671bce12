// Loaded with RTLD_DEEPBIND, so its own calls go to glibc while libstdc++'s go to the library.
#include <chrono>
#include <condition_variable>
#include <mutex>

extern "C" {

int plugin_lock(pthread_mutex_t *mutex) {
    return pthread_mutex_lock(mutex);
}

int plugin_unlock(pthread_mutex_t *mutex) {
    return pthread_mutex_unlock(mutex);
}

// The untimed wait is libstdc++'s code, and the timed one is inline.
void plugin_wait(std::mutex &mutex, std::condition_variable &condition, bool &ready, bool timed) {
    std::unique_lock hold(mutex);
    auto is_ready = [&] { return ready; };
    if (timed)
        condition.wait_for(hold, std::chrono::hours(1), is_ready);
    else
        condition.wait(hold, is_ready);
    ready = false;
}
}
