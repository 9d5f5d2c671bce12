/* Starting threads. Unless a tool watches, these are jumps to glibc. */
#include <errno.h>
#include <threads.h>

#include "real.h"
#include "runtime/process.h"
#include "runtime/slow_path.h"
#include "sync/act.h"

typedef struct {
    union {
        void *(*posix)(void *);
        thrd_start_t c11;
    } routine;
    void *argument;
    Dowry dowry;
} Birth;

static Birth *conceive(const Act *act, Birth plan) {
    Birth *birth = arena_take(sizeof *birth);
    *birth = plan;
    act_begin(act);
    Thread *self = slow_path_enter();
    hooks_before_create(self, &birth->dowry);
    slow_path_leave(self);
    return birth;
}

static void conclude(const Act *act, Birth *birth, int error) {
    if (error) arena_give(birth, sizeof *birth);
    act_end(act, error);
}

/* Apart, so that the callers' last calls are jumps, and leave no frame of ours on the stack. */
static NOINLINE Birth be_born(Birth *birth) {
    Birth plan = *birth;
    arena_give(birth, sizeof *birth);
    Thread *self = slow_path_enter();
    hooks_after_birth(self, &plan.dowry);
    slow_path_leave(self);
    return plan;
}

static void *start_posix(void *birth) {
    Birth plan = be_born(birth);
    return plan.routine.posix(plan.argument);
}

static int start_c11(void *birth) {
    Birth plan = be_born(birth);
    return plan.routine.c11(plan.argument);
}

static NOINLINE int create_posix(pthread_t *thread, const pthread_attr_t *attributes,
                                 void *(*routine)(void *), void *argument, Site site) {
    Act act = {.kind = ACT_CREATE, .site = site};
    Birth *birth = conceive(&act, (Birth){.routine.posix = routine, .argument = argument});
    int error = REAL(pthread_create)(thread, attributes, start_posix, birth);
    conclude(&act, birth, error);
    return error;
}

static NOINLINE int create_c11(thrd_t *thread, thrd_start_t routine, void *argument, Site site) {
    Act act = {.kind = ACT_CREATE, .site = site};
    Birth *birth = conceive(&act, (Birth){.routine.c11 = routine, .argument = argument});
    int status = REAL(thrd_create)(thread, start_c11, birth);
    conclude(&act, birth, status == thrd_success ? 0 : EAGAIN);
    return status;
}

EXPORT int pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                          void *(*routine)(void *), void *argument) {
    process_start();
    if (acts_are_watched()) return create_posix(thread, attributes, routine, argument, CALL_SITE());
    return REAL(pthread_create)(thread, attributes, routine, argument);
}

EXPORT int thrd_create(thrd_t *thread, thrd_start_t routine, void *argument) {
    process_start();
    if (acts_are_watched()) return create_c11(thread, routine, argument, CALL_SITE());
    return REAL(thrd_create)(thread, routine, argument);
}
