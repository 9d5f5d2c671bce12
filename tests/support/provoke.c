#include "provoke.h"

#include <sys/wait.h>

void pass_through(long mutex) {
    LOCK((pthread_mutex_t *)mutex);
    UNLOCK((pthread_mutex_t *)mutex);
}

static void lend(long argument) {
    pthread_mutex_t **pair = (pthread_mutex_t **)argument;
    LOCK(pair[0]);
    pass_through((long)pair[1]);
    UNLOCK(pair[0]);
}

void provoke_loan_holding(pthread_mutex_t *held) {
    pthread_mutex_t lent = PTHREAD_MUTEX_INITIALIZER, *pair[] = {&lent, held};
    Actor *lender = actor_start(lend, (long)pair);
    while (!__atomic_load_n(&lent.__data.__owner, __ATOMIC_RELAXED)) linger_ms(0);
    await_asleep(lender);
    pass_through((long)&lent);
    UNLOCK(held);
    actor_join(lender);
    LOCK(held);
}

void provoke_loan(void) {
    pthread_mutex_t held = PTHREAD_MUTEX_INITIALIZER;
    LOCK(&held);
    provoke_loan_holding(&held);
    UNLOCK(&held);
}

void await_success(pid_t child) {
    int status;
    EXPECT(child > 0 && waitpid(child, &status, 0) == child);
    if (WIFEXITED(status) && WEXITSTATUS(status) == 77) _exit(77);
    EXPECT(status == 0);
}

void skip_unless(bool available, const char *what) {
    if (available) return;
    fprintf(stderr, "it needs %s\n", what);
    _exit(77);
}

bool is_emulated(void) {
    return getenv("TEST_EMULATOR") != NULL;
}
