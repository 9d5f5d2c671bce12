#include "sync/barrier.h"

#include "sync/sleep.h"

int barrier_wait(BarrierFunction *wait, pthread_barrier_t *barrier, Site site) {
    Blocking blocking;
    sleep_begin(&blocking, WAIT_BARRIER, barrier, site);
    int result = wait(barrier);
    sleep_end(&blocking);
    return result;
}
