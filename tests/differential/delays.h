/* Chance in timing. None of it may bear on the program's results. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* With `signals`, a delay may also be a SIGUSR1 for the delayed thread. */
void delays_start(uint64_t seed, bool signals);

/* How often the library has offered a place for a delay. */
unsigned long delays_offered(void);

/* Takes from no time to a fraction of a millisecond. It is no cancellation point. */
void dawdle(void);
void nap_us(long microseconds);
