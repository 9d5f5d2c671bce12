/* A schedule in memory, from a recording or from text; see docs/schedules.md. */
#ifndef INHERIT_SCHEDULE_H
#define INHERIT_SCHEDULE_H

#include "schedule/recording.h"
#include "util/util.h"

#include <stdio.h>

#define SCHEDULE_VERSION 1 /* of the text */

#define LIST(type)    \
    struct {          \
        type *items;  \
        size_t count; \
    }

/* A new, zeroed item at the end. Pointers to the others may no longer be good. */
#define APPEND(list)                                                         \
    ((list).items = grown((list).items, (list).count, sizeof *(list).items), \
     &(list).items[(list).count++])

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is declared
#define EACH(item, list)                                 \
    for (__typeof__(*(list).items) *item = (list).items; \
         (item) && (item) < (list).items + (list).count; (item)++)
// NOLINTEND(bugprone-macro-parentheses)

/* Events of one thread that are alike. Sites and objects are places in the process's lists; the
 * first of each list stands for none. */
typedef struct {
    uint64_t first, last;
    uint32_t site, object;
    uint32_t pause; /* milliseconds before the last */
    Verb verb;
    uint8_t result;
} Run;

/* The first two of a process are the parent of strays, and the main thread. */
typedef struct {
    uint32_t parent, ordinal;
    LIST(Run) runs; /* in order; an event that is in none may be any call */
    bool exists, listed;
} Actor;

typedef struct {
    uint32_t actor;
    uint64_t number;
} EventName;

typedef struct {
    EventName earlier, later;
    uint32_t object;
    uint32_t line; /* of the text that it came from */
} Constraint;

typedef struct {
    char *word;   /* as in the text: "bank+0x11c9", or "accounts"; NULL if it is unknown */
    char *remark; /* or NULL */
    uint32_t mark;
} Label;

typedef struct {
    uint32_t number;
    ProcessRecord record; /* `forker` is a place among the parent's actors */
    LIST(Actor) actors;
    LIST(Constraint) constraints;
    LIST(Label) sites, objects;
} Process;

typedef struct {
    LIST(Process) processes; /* in rising order of number */
    bool cut_short;
} Schedule;

/* schedule.c */
Process *schedule_add_process(Schedule *schedule, uint32_t number);
Process *schedule_find_process(const Schedule *schedule, uint32_t number);
void schedule_free(Schedule *schedule);
uint64_t actor_total(const Actor *actor);
const Run *actor_run_at(const Actor *actor, uint64_t event); /* or NULL */
bool run_is_skipped(const Run *run);
/* These return scratch strings: "main.2.1", "main.2.1:17", and any text as one word. */
const char *actor_name(const Process *process, uint32_t actor);
const char *event_name(const Process *process, EventName event);
const char *as_word(const char *text);
int compare_events(const void *first, const void *second);
/* Sorts the constraints by their later event. */
void process_sort_constraints(Process *process);
/* Puts them in an order in which they can be met. If there is none, returns one that is part of a
 * cycle. */
const Constraint *process_order_constraints(Process *process);

/* An allocated copy in UTF-8, with plain spaces and line ends. */
char *schedule_decode(const char *path, const char *bytes, size_t *length);

/* Both fail, with the cause, on a file that is wrong. */
Schedule schedule_load(const Recording *recording);
Schedule schedule_parse(const char *path, const char *text, size_t length);

/* Keeps only the constraints on the objects that match one of the patterns, which commas part. */
void schedule_relax(Schedule *schedule, const char *patterns);

void schedule_print(Schedule *schedule, FILE *file);
void schedule_draw(Schedule *schedule, FILE *file);
void schedule_compile(Schedule *schedule, FILE *file);

#endif
