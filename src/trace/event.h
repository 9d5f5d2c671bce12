/* Events: the fields that all share, the counting of repeats, and the summary. */
#pragma once

#include "trace/location.h"

typedef enum {
    EVENT_LOAN,
    EVENT_DEADLOCK,
    EVENT_STALL,
    EVENT_LIFO_VIOLATION,
    EVENT_UNSUPPORTED,
    EVENT_MISUSE,
    EVENT_ORDER_INVERSION,
    EVENT_CONTENTION,
    EVENT_CALL,
    EVENT_LIMIT,
    EVENT_SUMMARY,
    EVENT_TYPES
} EventType;

typedef struct Finding Finding;

typedef struct {
    Line line;
    EventType type;
    Finding *finding;
} Event;

/* Whether events go anywhere; if not, their keys need not be worked out. */
bool event_is_wanted(void);

/* If these return true, signals are blocked: add fields to `event->line`, then call event_end. A
 * finding begins only the first time that its key is seen, and is counted every time. */
bool event_begin_finding(Event *event, EventType type, uint64_t key);
bool event_begin(Event *event, EventType type, int64_t time);
void event_end(Event *event);

/* Says that later data of this kind is missing. */
void event_limit(const char *what, int64_t bytes);

void event_count_lock_call(void);

void event_start(void);
void event_after_fork(void);

/* Writes the summary. The process is about to end. */
void event_finish(void);
