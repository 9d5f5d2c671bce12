/* Interrupts a thread at a chosen instruction, as a signal might, by the processor's trap flag. */
#ifndef TESTS_STEPPER_H
#define TESTS_STEPPER_H

#include <stdbool.h>

typedef struct {
    bool (*has_begun)(void); /* instructions count from when this first holds; NULL: at once */
    long skip;               /* how many to let pass */
    void (*handler)(void);   /* runs in a signal handler, and may jump out */
} Interruption;

/* Only instructions at which the thread takes signals count. If the thread is about to sleep before
 * enough have passed, it is interrupted there. Skips the scene where there is no trap flag. */
void stepper_start(Interruption interruption);

/* Whether the latest interruption came at a sleep, so that no later instruction is left to try. */
bool stepper_reached_sleep(void);

#endif
