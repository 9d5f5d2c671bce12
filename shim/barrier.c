#include "sync/barrier.h"
#include "base/settings.h"
#include "real.h"
#include "runtime/process.h"

EXPORT int pthread_barrier_wait(pthread_barrier_t *barrier) {
    process_start();
    if (settings.mode != MODE_INHERIT) return REAL(pthread_barrier_wait)(barrier);
    return barrier_wait(REAL(pthread_barrier_wait), barrier, CALL_SITE());
}
