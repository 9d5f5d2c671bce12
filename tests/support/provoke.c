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

static void idle(long unused) {
    (void)unused;
    for (;;) pause();
}

void start_bystander(void) {
    actor_start(idle, 0);
}

static bool trace_has(const char *text) {
    char *trace = NULL;
    size_t size = 0;
    FILE *file = fopen("inherit-trace.jsonl", "r");
    bool found = file && getdelim(&trace, &size, '\0', file) > 0 && strstr(trace, text);
    if (file) fclose(file);
    free(trace);
    return found;
}

void await_in_trace(const char *text) {
    if (!getenv("LD_PRELOAD")) await_main_asleep();
    while (getenv("LD_PRELOAD") && !trace_has(text)) linger_ms(2);
}

const char *required_setting(const char *name) {
    const char *value = getenv(name);
    if (!value) stage_fail(__FILE__, __LINE__, name);
    return value;
}

int mutex_flags_wanted(void) {
    const char *given = getenv("MUTEX");
    return given ? (int)strtol(given, NULL, 0) : 0;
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
