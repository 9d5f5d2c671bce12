/* Events: the fields that all share, lines for repeats, and the summary. */
#pragma once

#include "trace/finding.h"
#include "trace/location.h"

typedef struct {
    Line line;
    EventType type;
    Grade grade;
    Finding *finding; /* which this line tells or counts, and is `busy` with */
} Event;

/* Whether events go anywhere; if not, their keys need not be worked out. */
bool event_is_wanted(void);

/* If these return true, signals are blocked: add fields to `event->line`, then call event_end. */
bool event_begin(Event *event, EventType type, int64_t time);

/* A finding is counted every time, but begins only the first time that its key is seen, and again
 * once the trace has been rotated. */
bool event_begin_finding(Event *event, EventType type, uint64_t key);

/* The same, for a finding that is a note whatever the grade of its type. */
bool event_begin_note(Event *event, EventType type, uint64_t key);

/* More about a finding, under its id; false if there is no such finding. */
bool event_begin_update(Event *event, EventType type, EventType finding_type, uint64_t key);

void event_end(Event *event);

/* Says that later data of this kind is missing. */
void event_limit(const char *what, int64_t bytes);

void event_count_lock_call(void);

void event_start(void);
void event_after_fork(void);

/* Writes the summary. The process is about to end. */
void event_finish(void);
