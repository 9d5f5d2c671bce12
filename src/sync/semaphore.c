#include "sync/semaphore.h"

#include "sync/sleep.h"

int semaphore_wait(void *semaphore, const SemaphoreOps *ops, const Deadline *deadline, Site site) {
    Blocking blocking;
    sleep_begin(&blocking, deadline ? WAIT_TIMED_SEMAPHORE : WAIT_SEMAPHORE, semaphore, site);
    int result;
    while ((result = ops->wait(semaphore, deadline)) == 0 && !wait_try_end(blocking.self)) {
        ops->post(semaphore); /* pinned: its borrower may need this unit */
        blocking_await_loans(blocking.self, &blocking.wait);
    }
    sleep_end(&blocking);
    return result;
}
