// The C++ locks: std::mutex and Abseil's Mutex.
#include <absl/synchronization/mutex.h>
#include <condition_variable>
#include <mutex>
#include <new>

#include "lock.h"

namespace {

template <typename Object, typename Room> Object &as(Room *room) {
    static_assert(sizeof(Object) <= sizeof(Room), "the object must fit");
    return *std::launder(reinterpret_cast<Object *>(room));
}

constexpr ConditionType standard_conditions = {
    [](Condition *condition) { new (condition) std::condition_variable; },
    [](Condition *condition, Lock *lock) {
        std::unique_lock held(as<std::mutex>(lock), std::adopt_lock);
        as<std::condition_variable>(condition).wait(held);
        held.release();
    },
    [](Condition *condition) { as<std::condition_variable>(condition).notify_one(); },
    [](Condition *condition) { as<std::condition_variable>(condition).notify_all(); },
};

constexpr ConditionType abseil_conditions = {
    [](Condition *condition) { new (condition) absl::CondVar; },
    [](Condition *condition, Lock *lock) {
        as<absl::CondVar>(condition).Wait(&as<absl::Mutex>(lock));
    },
    [](Condition *condition) { as<absl::CondVar>(condition).Signal(); },
    [](Condition *condition) { as<absl::CondVar>(condition).SignalAll(); },
};

void init_abseil(Lock *lock, int) {
    // A build without NDEBUG would otherwise keep a lock-order graph.
    absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
    new (lock) absl::Mutex;
}

} // namespace

const LockType cxx_locks[] = {
    {"std-mutex", [](Lock *lock, int) { new (lock) std::mutex; },
     [](Lock *lock, Hold *) { as<std::mutex>(lock).lock(); },
     [](Lock *lock, Hold *) { as<std::mutex>(lock).unlock(); }, &standard_conditions, false},
    {"abseil", init_abseil, [](Lock *lock, Hold *) { as<absl::Mutex>(lock).Lock(); },
     [](Lock *lock, Hold *) { as<absl::Mutex>(lock).Unlock(); }, &abseil_conditions, false},
    {},
};
