/* Notices a process in which every thread waits for another, as after a lost wake-up. */
#ifndef INHERIT_SILENCE_H
#define INHERIT_SILENCE_H

#include "inspect/procfs.h"

typedef struct {
    pid_t pid;
    uint64_t waits; /* a hash that any progress would change */
    int64_t since;
    bool told;
} SilentProcess;

/* Zero at the start. The caller frees `processes`. */
typedef struct {
    SilentProcess *processes;
    size_t count;
} Silence;

/* Appends findings for each process that has been silent for `duration`, once for each silence.
 * Returns when the next will have been, or INT64_MAX. */
int64_t silence_check(Silence *silence, Ids processes, int64_t duration, json_t *events);

#endif
