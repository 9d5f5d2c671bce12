/* Unless a tool is on, a call that will not sleep is a jump to glibc's. */
#include <errno.h>
#include <semaphore.h>

#include "base/settings.h"
#include "real.h"
#include "runtime/process.h"
#include "sync/act.h"
#include "sync/semaphore.h"

static int error_of(int result) {
    return result == 0 ? 0 : errno;
}

static int glibc_wait(void *semaphore, const Deadline *deadline) {
    return error_of(deadline ? REAL(sem_clockwait)(semaphore, deadline->clock, &deadline->at)
                             : REAL(sem_wait)(semaphore));
}

static int glibc_post(void *semaphore) {
    return error_of(REAL(sem_post)(semaphore));
}

/* glibc keeps the value in the first word. This is a hint: if it is wrong, a wait goes unseen. */
HOT_INLINE bool has_units(const sem_t *semaphore) {
    return load_relaxed(*(const _Atomic uint32_t *)semaphore) > 0;
}

/* A race checker, under which the mode is another, must not see that read. */
HOT_INLINE bool can_forward_wait(const sem_t *semaphore) {
    return unlikely(settings.mode != MODE_INHERIT) ||
           (!acts_are_watched() && likely(has_units(semaphore)));
}

static bool take_now(const Act *act) {
    return REAL(sem_trywait)(act->object) == 0;
}

/* Returns 0 or an errno value. */
static int take(const Act *act) {
    static const SemaphoreOps glibc = {glibc_wait, glibc_post};
    if (act->attempt == ATTEMPT_TRY) return error_of(REAL(sem_trywait)(act->object));
    if (settings.mode != MODE_INHERIT || has_units(act->object))
        return glibc_wait(act->object, act->deadline);
    return semaphore_wait(act->object, &glibc, act->deadline, act->site);
}

static NOINLINE int enter(Attempt attempt, sem_t *semaphore, clockid_t clock,
                          const struct timespec *time, Site site) {
    Deadline deadline;
    Act act = {ACT_TAKE, semaphore, site, attempt, deadline_from(&deadline, clock, time),
               NULL,     NULL};
    if (attempt == ATTEMPT_TRY || act.deadline) act.try_now = take_now;
    process_start();
    int error = act_begin(&act);
    if (error == HOOK_PROCEED) error = take(&act);
    act_end(&act, error);
    if (error) errno = error;
    return error ? -1 : 0;
}

EXPORT int sem_wait(sem_t *semaphore) {
    if (can_forward_wait(semaphore)) return REAL(sem_wait)(semaphore);
    return enter(ATTEMPT_WAIT, semaphore, CLOCK_REALTIME, NULL, CALL_SITE());
}

EXPORT int sem_timedwait(sem_t *restrict semaphore, const struct timespec *restrict time) {
    if (can_forward_wait(semaphore)) return REAL(sem_timedwait)(semaphore, time);
    if (timespec_is_valid(time)) platform_test_cancel(); /* which sem_clockwait does not */
    return enter(ATTEMPT_WAIT, semaphore, CLOCK_REALTIME, time, CALL_SITE());
}

EXPORT int sem_clockwait(sem_t *restrict semaphore, clockid_t clock,
                         const struct timespec *restrict time) {
    if (can_forward_wait(semaphore)) return REAL(sem_clockwait)(semaphore, clock, time);
    return enter(ATTEMPT_WAIT, semaphore, clock, time, CALL_SITE());
}

EXPORT int sem_trywait(sem_t *semaphore) {
    if (!acts_are_watched()) return REAL(sem_trywait)(semaphore);
    return enter(ATTEMPT_TRY, semaphore, CLOCK_REALTIME, NULL, CALL_SITE());
}

static NOINLINE int post_watched(sem_t *semaphore, Site site) {
    act_announce(ACT_POST, semaphore, site);
    return REAL(sem_post)(semaphore);
}

EXPORT int sem_post(sem_t *semaphore) {
    if (acts_are_watched()) return post_watched(semaphore, CALL_SITE());
    return REAL(sem_post)(semaphore);
}
