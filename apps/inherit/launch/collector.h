/* Gathers the events of a running program, from its trace and the mailbox, and gives each once. */
#ifndef INHERIT_COLLECTOR_H
#define INHERIT_COLLECTOR_H

#include "input/follower.h"
#include "launch/destination.h"

typedef struct {
    const Destination *trace;
    Sink sink;
    Follower follower;
    json_t *seen_once;
    int64_t unwritten; /* lines that the command could not write */
} Collector;

/* Call it before the program starts: it sets the environment. Only one can exist. */
void collector_start(Collector *collector, const Destination *trace, Sink sink);

/* Returns whether it should be called again soon, because a process may be waiting for room. */
bool collector_poll(Collector *collector);

/* An event that the command itself has made: it is written to the trace, and given. */
void collector_add(Collector *collector, json_t *event);

void collector_finish(Collector *collector);

#endif
