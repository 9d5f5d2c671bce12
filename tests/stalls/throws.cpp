// Exceptions that leave the routine of a std::call_once.
#include <csetjmp>
#include <mutex>
#include <stdexcept>

#include "provoke.h"

static std::once_flag flag, inner_flag;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int runs;

static bool fails(void (*routine)()) {
    try {
        std::call_once(flag, routine);
    } catch (const std::runtime_error &) {
        return true;
    }
    return false;
}

static void throw_from_inner() {
    std::call_once(inner_flag, [] { throw std::runtime_error("not yet"); });
}

// A jump and a thread's exit both run any cleanup that the exception left behind.
static void retry_and_leave(long) {
    static std::jmp_buf back;
    for (int i = 0; i < 3; i++) EXPECT(fails(throw_from_inner));
    EXPECT(!fails([] { runs++; }) && !fails(throw_from_inner));
    if (!setjmp(back)) std::longjmp(back, 1); // NOLINT(cert-err52-cpp)
    pthread_exit(nullptr);
}

static void routine_is_run_again() {
    actors_run(retry_and_leave, 1);
    EXPECT(runs == 1);
}

static void succeed_slowly(long) {
    EXPECT(!fails([] {
        step_to(1);
        await_step(3);
    }));
}

static void call_with_mutex(long) {
    LOCK(&mutex);
    step_to(2);
    EXPECT(!fails(throw_from_inner));
    UNLOCK(&mutex);
}

static void release_when_main_sleeps(long) {
    await_main_asleep();
    step_to(3);
}

// Were the main thread still taken for the flag's owner, this would be a cycle.
static void thrower_is_owner_no_more() {
    EXPECT(fails(throw_from_inner));
    Actor *owner = actor_start(succeed_slowly, 0);
    await_step(1);
    Actor *waiter = actor_start(call_with_mutex, 0);
    await_step(2);
    await_asleep(waiter);
    Actor *releaser = actor_start(release_when_main_sleeps, 0);
    pass_through(reinterpret_cast<long>(&mutex));
    for (Actor *actor : {owner, waiter, releaser}) actor_join(actor);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {SCENE(routine_is_run_again), SCENE(thrower_is_owner_no_more)};
    return PLAY(scenes);
}
