/* Unless a tool is on, a call that will not sleep is a jump to glibc's. */
#include <errno.h>
#include <semaphore.h>

#include "base/settings.h"
#include "real.h"
#include "runtime/process.h"
#include "sync/act.h"
#include "sync/semaphore.h"

typedef enum { SEMAPHORE_WAIT, SEMAPHORE_TRY, SEMAPHORE_POST } SemaphoreOp;

typedef struct {
    SemaphoreOp op;
    void *semaphore;
    const Deadline *deadline; /* NULL never comes */
    Site site;
} SemaphoreCall;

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

/* Returns 0 or an errno value. */
static int perform(const SemaphoreCall *call) {
    static const SemaphoreOps glibc = {glibc_wait, glibc_post};
    if (call->op == SEMAPHORE_POST) return glibc_post(call->semaphore);
    if (call->op == SEMAPHORE_TRY) return error_of(REAL(sem_trywait)(call->semaphore));
    if (settings.mode != MODE_INHERIT || has_units(call->semaphore))
        return glibc_wait(call->semaphore, call->deadline);
    return semaphore_wait(call->semaphore, &glibc, call->deadline, call->site);
}

static NOINLINE int enter(SemaphoreOp op, sem_t *semaphore, clockid_t clock,
                          const struct timespec *time, Site site) {
    Deadline deadline;
    process_start();
    int error =
        perform(&(SemaphoreCall){op, semaphore, deadline_from(&deadline, clock, time), site});
    if (error) errno = error;
    return error ? -1 : 0;
}

EXPORT int sem_wait(sem_t *semaphore) {
    if (can_forward_wait(semaphore)) return REAL(sem_wait)(semaphore);
    return enter(SEMAPHORE_WAIT, semaphore, CLOCK_REALTIME, NULL, CALL_SITE());
}

EXPORT int sem_timedwait(sem_t *restrict semaphore, const struct timespec *restrict time) {
    if (can_forward_wait(semaphore)) return REAL(sem_timedwait)(semaphore, time);
    if (timespec_is_valid(time)) platform_test_cancel(); /* which sem_clockwait does not */
    return enter(SEMAPHORE_WAIT, semaphore, CLOCK_REALTIME, time, CALL_SITE());
}

EXPORT int sem_clockwait(sem_t *restrict semaphore, clockid_t clock,
                         const struct timespec *restrict time) {
    if (can_forward_wait(semaphore)) return REAL(sem_clockwait)(semaphore, clock, time);
    return enter(SEMAPHORE_WAIT, semaphore, clock, time, CALL_SITE());
}

EXPORT int sem_trywait(sem_t *semaphore) {
    if (!acts_are_watched()) return REAL(sem_trywait)(semaphore);
    return enter(SEMAPHORE_TRY, semaphore, CLOCK_REALTIME, NULL, CALL_SITE());
}

EXPORT int sem_post(sem_t *semaphore) {
    if (!acts_are_watched()) return REAL(sem_post)(semaphore);
    return enter(SEMAPHORE_POST, semaphore, CLOCK_REALTIME, NULL, CALL_SITE());
}
