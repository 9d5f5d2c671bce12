// Transfers both ways through lock guards; then two unrelated mutexes, held side by side.
#include <atomic>
#include <chrono>
#include <mutex>
#include <thread>

static std::mutex accounts[2];
static std::atomic<int> arrivals;

static void meet(int count) {
    for (arrivals++; arrivals < count;) std::this_thread::yield();
}

static void transfer(int from) {
    const std::lock_guard<std::mutex> first(accounts[from]);
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    const std::lock_guard<std::mutex> second(accounts[1 - from]);
}

static void work(int seat) {
    const int rounds = 10;
    for (int round = 1; round <= rounds; round++) {
        meet(2 * round);
        transfer(seat);
    }
    meet(2 * rounds + 2);
    const std::lock_guard<std::mutex> own(accounts[seat]);
    meet(2 * rounds + 4);
}

int main() {
    std::thread other(work, 1);
    work(0);
    other.join();
}
