/* One measured run of a program that leaves no process behind. */
#ifndef INHERIT_TRIAL_H
#define INHERIT_TRIAL_H

#include "launch/program.h"

#include <stdint.h>

typedef struct {
    bool hung;
    int status; /* from wait */
    int64_t nanoseconds, peak_bytes;
    uint64_t output_hash; /* of standard output */
} Trial;

/* Runs it in the present environment with standard error discarded. If the command is interrupted,
 * this cleans up and ends it by the same signal. */
Trial trial_run(const Program *program, const char *input, int64_t timeout);

#endif
