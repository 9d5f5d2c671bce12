#include <threads.h>

#include "base/settings.h"
#include "real.h"
#include "runtime/process.h"
#include "sync/act.h"
#include "sync/once.h"

_Static_assert(sizeof(once_flag) == sizeof(pthread_once_t), "a once_flag is a pthread_once_t");

/* A race checker, under which the mode is another, must see every call and no read. */
HOT_INLINE bool is_done(const pthread_once_t *once) {
    return likely(settings.mode == MODE_INHERIT) && !acts_are_watched() &&
           likely(once_state(once) & ONCE_DONE);
}

static NOINLINE int run(pthread_once_t *once, void (*routine)(void), Site site) {
    if (local.masked) return REAL(pthread_once)(once, routine); /* called from inside the library */
    process_start();
    return settings.mode == MODE_INHERIT ? once_run(REAL(pthread_once), once, routine, site)
                                         : REAL(pthread_once)(once, routine);
}

EXPORT int pthread_once(pthread_once_t *once, void (*routine)(void)) {
    return is_done(once) ? 0 : run(once, routine, CALL_SITE());
}

EXPORT void call_once(once_flag *flag, void (*routine)(void)) {
    pthread_once_t *once = (pthread_once_t *)flag;
    if (!is_done(once)) run(once, routine, CALL_SITE());
}

ALIAS(__pthread_once, pthread_once);
