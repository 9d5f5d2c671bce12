// A deadlock behind the standard library's lock wrappers.
#include <mutex>
#include <pthread.h>
#include <thread>

namespace shop {

pthread_barrier_t barrier;

struct Till {
    long cash = 0;
    std::mutex guard;

    void pay(Till &other) {
        std::lock_guard<std::mutex> mine(guard); // HOLDS
        pthread_barrier_wait(&barrier);
        std::unique_lock<std::mutex> theirs(other.guard); // WANTS
        other.cash += cash;
    }
};

Till front, back;

} // namespace shop

int main() {
    pthread_barrier_init(&shop::barrier, nullptr, 2);
    std::thread other([] { shop::front.pay(shop::back); });
    shop::back.pay(shop::front);
    other.join();
}
