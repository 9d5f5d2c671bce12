/* Another project's program, for scripts/check-install: succeeds if its deadlock ends in one loan.
 */
#include <inherit.h>
#include <pthread.h>

static inherit_mutex_t locks[2] = {INHERIT_MUTEX_INITIALIZER, INHERIT_MUTEX_INITIALIZER};
static pthread_barrier_t barrier;
static int loans;

static void *cross(void *own) {
    inherit_mutex_t *other = own == locks ? locks + 1 : locks;
    inherit_mutex_lock(own);
    pthread_barrier_wait(&barrier);
    inherit_mutex_lock(other);
    loans += inherit_mutex_is_borrowed(other);
    inherit_mutex_unlock(other);
    inherit_mutex_unlock(own);
    return NULL;
}

int main(void) {
    pthread_t thread;
    pthread_barrier_init(&barrier, NULL, 2);
    if (pthread_create(&thread, NULL, cross, locks) != 0) return 2;
    cross(locks + 1);
    pthread_join(thread, NULL);
    return loans != 1;
}
