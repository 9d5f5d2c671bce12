#include "interpreter.h"

#include <errno.h>

#include "cancellation.h"
#include "deadlock/cancellable.h"
#include "oracle.h"
#include "simulated_platform.h"
#include "sync/join.h"
#include "sync/mutex.h"

static int drops[MAX_LOCKS];
static bool locks_asynchronously[MAX_THREADS];

static LockRef ref_of(int lock) {
    LockType type = world.program->types[lock];
    return (LockRef){&world.objects[lock], type == TYPE_TRACKED  ? &simulated_mutex_ops
                                           : type == TYPE_RWLOCK ? &simulated_rwlock_ops
                                                                 : NULL};
}

/* Equal steps share a call site, as in a loop, so that the core's memory of rescues is used. */
static Site site_of(Step step) {
    return (Site)(uintptr_t)(step.verb * 16 + step.object);
}

static const Deadline *deadline_of(Step step, Deadline *deadline) {
    *deadline = (Deadline){CLOCK_MONOTONIC, timespec_of(scheduler_now() + CALL_TIMEOUT)};
    return step.verb == DO_TIMED_LOCK || step.verb == DO_TIMED_WAIT ? deadline : NULL;
}

static int acquire(Step step) {
    LockRef lock = ref_of(step.object);
    Attempt attempt = step.verb == DO_TRY ? ATTEMPT_TRY : ATTEMPT_WAIT;
    Deadline storage;
    const Deadline *deadline = deadline_of(step, &storage);
    if (!lock.ops) {
        Take take = mutex_take_fast(lock.object, site_of(step));
        if (take == TAKE_DECLINED) take = mutex_take_typed(lock.object, site_of(step));
        if (take == TAKE_DONE) return 0;
        if (take == TAKE_BUSY && step.verb == DO_LOCK)
            return mutex_await(lock.object, site_of(step));
        return mutex_acquire(&(Request){lock, ACCESS_MUTEX, attempt, deadline, site_of(step)});
    }
    Access access = lock.ops->is_mutex     ? ACCESS_MUTEX
                    : step.verb == DO_READ ? ACCESS_READ
                                           : ACCESS_WRITE;
    return tracked_acquire(&(Request){lock, access, attempt, deadline, site_of(step)});
}

static int release(Step step) {
    LockRef lock = ref_of(step.object);
    if (lock.ops) return tracked_release(lock, false);
    return mutex_unlock_fast(lock.object) || mutex_unlock_typed(lock.object) ||
                   mutex_unlock_anywhere(lock.object, site_of(step))
               ? 0
               : mutex_release(lock.object, site_of(step));
}

int __real_mutex_release_for_wait(void *mutex, Site site);

/* Wrapped by the linker, because the core knows its own mutexes by this function's address. */
int __wrap_mutex_release_for_wait(void *mutex, Site site) {
    oracle_fall_asleep();
    return __real_mutex_release_for_wait(mutex, site);
}

static int unlock_tracked_for_wait(void *mutex, Site site) {
    (void)site;
    oracle_fall_asleep();
    return tracked_release((LockRef){mutex, &simulated_mutex_ops}, true);
}

static int lock_after_wait(void *mutex, Site site) {
    LockRef lock = ref_of((int)((Object *)mutex - world.objects));
    scheduler_log("wakes");
    oracle_wake_up();
    return lock.ops ? tracked_acquire(&(Request){.lock = lock, .site = site})
                    : mutex_reacquire_after_wait(mutex, site);
}

static int wait_on_condition(Step step) {
    const MutexOps ops = {.unlock = ref_of(step.object).ops ? unlock_tracked_for_wait
                                                            : __wrap_mutex_release_for_wait,
                          .lock = lock_after_wait};
    Object *object = &world.objects[step.object];
    Deadline storage;
    const Deadline *deadline = deadline_of(step, &storage);
    int result = cond_wait(&object->condition, object, &ops, deadline, site_of(step));
    return result == ETIMEDOUT && scheduler_now() >= time_of(deadline) ? 0 : result;
}

static int join(pthread_t thread, void **result, const Deadline *deadline) {
    (void)result;
    int id = id_of((pid_t)thread);
    scheduler_point();
    for (bool in_time = true; !scheduler_has_finished(id);) {
        if (!in_time) return ETIMEDOUT;
        cancellation_begin_sleep();
        in_time = scheduler_await_end(id, time_of(deadline));
        cancellation_end_sleep(true);
    }
    return 0;
}

static int perform(Step step) {
    switch (step.verb) {
    case DO_UNLOCK:
    case DO_POST:
        return release(step);
    case DO_WAIT:
    case DO_TIMED_WAIT:
        return wait_on_condition(step);
    case DO_SIGNAL:
        cond_signal(&world.objects[step.object].condition);
        return 0;
    case DO_BROADCAST:
        cond_broadcast(&world.objects[step.object].condition);
        return 0;
    case DO_JOIN:
        if (scheduler_has_finished(step.object)) return 0;
        return join_wait(join, handle_of(step.object), NULL, site_of(step));
    case DO_START:
        scheduler_start(step.object);
        return 0;
    case DO_CANCEL:
        return cancellable_request(cancellation_request, handle_of(step.object));
    case DO_SET_CANCELLATION:
        if (step.object == CANCELLATION_DISABLED) cancellation_disable();
        locks_asynchronously[scheduler_current()] = step.object == CANCELLATION_ASYNCHRONOUS;
        return 0;
    case DO_NAP:
        for (int64_t until = scheduler_now() + step.object * MILLISECOND;
             scheduler_sleep(&until, until);)
            continue;
        return 0;
    default:
        return acquire(step);
    }
}

/* After a failed lock, the steps that count on it would be the program's own misuse. */
static bool applies(int self, Step step) {
    switch (step.verb) {
    case DO_UNLOCK:
        return world_depth(self, step.object) ||
               checks_its_owner(world.program->types[step.object]);
    case DO_WAIT:
    case DO_TIMED_WAIT:
        return world_depth(self, step.object) == 1;
    case DO_POST:
        return world_user(step.object) != NULL;
    default:
        return true;
    }
}

static void call(int self, Step step) {
    scheduler_point();
    if (!applies(self, step)) return;
    scheduler_log("%c%c", step.verb, (is_on_lock(step.verb) ? 'a' : '0') + step.object);
    bool asynchronous =
        locks_asynchronously[self] && step.verb == DO_LOCK && !ref_of(step.object).ops;
    bool at_point = step.verb == DO_JOIN || step.verb == DO_WAIT || step.verb == DO_TIMED_WAIT;
    cancellation_set_asynchronous(asynchronous);
    oracle_begin(step, cancellation_is_enabled(self) && (asynchronous || at_point));
    int result = perform(step);
    cancellation_set_asynchronous(false);
    scheduler_log("returns %d", result);
    oracle_end(result);
}

static void drop(int self, int lock) {
    bool last = ++drops[lock] == program_count(world.program, DO_DROP, lock);
    call(self, (Step){DO_UNLOCK, lock});
    if (!last) return;
    REQUIRE(mutex_destroy(&world.objects[lock].own, NULL) == 0,
            "an idle mutex was busy to destroy");
    world.locks[lock].freed = true;
}

static void run_steps(int self) {
    for (const Step *step = world.program->steps[self]; step->verb; step++) {
        if (step->verb == DO_DROP)
            drop(self, step->object);
        else
            call(self, *step);
    }
}

static void begin_unwinding(void) {
    scheduler_log("is cancelled");
    oracle_begin_unwinding();
}

static void run_thread(int self) {
    if (!cancellation_run(run_steps, begin_unwinding)) {
        oracle_end_unwinding();
        EACH_LOCK(lock) {
            while (world_depth(self, lock)) call(self, (Step){DO_UNLOCK, lock});
        }
    }
    scheduler_log("exits");
    world_exit(self);
    platform_run_exit_hooks();
}

static void on_access(const volatile void *address) {
    cancellation_poll();
    oracle_on_access(address);
}

static int32_t mutex_kind(LockType type) {
    return type == TYPE_RECURSIVE    ? KIND_RECURSIVE
           : type == TYPE_ERRORCHECK ? KIND_ERRORCHECK
           : type == TYPE_ADAPTIVE   ? KIND_ADAPTIVE
           : type == TYPE_NORMAL     ? KIND_EXPLICIT
                                     : KIND_DEFAULT;
}

Outcome run_program(const Program *program, const Schedule *schedule) {
    static const Callbacks callbacks = {run_thread, oracle_on_idle, on_access,
                                        oracle_check_end_of_run};
    scheduler_reset();
    platform_configure(program);
    world.program = program;
    world.objects = platform_program_memory(MAX_LOCKS * sizeof(Object));
    EACH_LOCK(lock) {
        LockType type = program->types[lock];
        if (!is_tracked(type)) mutex_init(&world.objects[lock].own, mutex_kind(type), 0);
    }
    EACH_THREAD(id) {
        if (!program_count(program, DO_START, id)) scheduler_start(id);
    }
    scheduler_run(schedule, &callbacks);
    return outcome;
}
