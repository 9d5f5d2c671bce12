/* Makes findings on demand, for scenes that are about something else. */
#ifndef TESTS_PROVOKE_H
#define TESTS_PROVOKE_H

#include "stage.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Closes a cycle of two mutexes with a new thread, which hangs on glibc. */
void provoke_loan(void);

/* Closes it through a mutex that the caller holds, and holds again afterwards. */
void provoke_loan_holding(pthread_mutex_t *held);

/* A lifo_violation. Each place where it is written is a finding of its own. */
#define PROVOKE_FINDING()                                                                     \
    do {                                                                                      \
        pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER, inner = PTHREAD_MUTEX_INITIALIZER; \
        LOCK(&outer), LOCK(&inner), UNLOCK(&outer), UNLOCK(&inner);                           \
    } while (0)

/* Locks and unlocks the mutex; it serves as an actor's body. */
void pass_through(long mutex);

/* Starts a thread that idles where the library cannot see, so that no hang can be proved. */
void start_bystander(void);

/* Returns once the default trace has this text; on glibc, once the main thread has slept a while.
 */
void await_in_trace(const char *text);

/* The value of a variable that the scene cannot do without. */
const char *required_setting(const char *name);

/* The flags for mutex_make that the variable MUTEX gives. */
int mutex_flags_wanted(void);

/* Fails unless the child exits with 0. */
void await_success(pid_t child);

/* Ends the scene as skipped if the machine lacks something. */
void skip_unless(bool available, const char *what);
bool is_emulated(void);

#ifdef __cplusplus
}
#endif
#endif
