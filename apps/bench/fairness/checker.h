/* Counts a lock's violations of exclusion and of order, from a log of its passages. */
#ifndef BENCH_CHECKER_H
#define BENCH_CHECKER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The four events of a passage, in their order. */
typedef enum { DOORWAY_BEGUN, DOORWAY_DONE, ACQUIRED, RELEASED, STEP_COUNT } Step;

typedef struct {
    uint8_t thread;
    uint8_t step;
} Event;

/* A contender has done its doorway and not yet acquired. A violation is an acquisition made: */
typedef struct {
    size_t exclusion; /* while another thread is inside */
    size_t fcfs;      /* past a contender whose doorway was done before the winner's began */
    size_t lru;       /* past a contender that last acquired earlier than the winner did */
    size_t acquisitions;
    size_t contenders; /* summed over the acquisitions, the winner included */
} Findings;

/* Returns false if some thread's events are out of order, which makes the log worthless. */
bool check_log(const Event *log, size_t length, Findings *findings);

#endif
