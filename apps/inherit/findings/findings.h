/* Groups like events and counts them, in bounded memory. */
#ifndef INHERIT_FINDINGS_H
#define INHERIT_FINDINGS_H

#include "findings/audit.h"
#include "findings/gates.h"
#include "findings/ranking.h"
#include "findings/sightings.h"
#include "input/parser.h"

/* What became of a stall. A group has the last in this order that any of its waits had. */
typedef enum {
    FATE_UNKNOWN,
    FATE_ENDED,
    FATE_AT_EXIT,     /* its process exited normally around it */
    FATE_OPEN,        /* it may yet end */
    FATE_NEVER_ENDED, /* this and the next are hangs */
    FATE_ABORTED      /* by INHERIT_ABORT_AFTER */
} Fate;

typedef struct Group {
    uint64_t signature;
    const Kind *kind;
    char *example; /* the first event, as JSON text: a tenth the size of its tree */
    int64_t count, processes;
    int64_t first_time, last_time; /* 0 if unknown */
    bool at_least;                 /* a process left no summary, so the count may be too low */
    json_t *origins;               /* the first few `hosts` and `programs` */
    Fate fate;
    int64_t longest_wait;
    bool goes_on; /* a stall has lasted much longer than it took to report it */
    bool told;    /* free for `on_new` to use */
    UT_hash_handle hh;
} Group;

/* Zero at the start, but for the first three members. */
typedef struct {
    bool totals_only; /* one group for each kind; no symbols */
    /* Optional: a group is new, or a stall `goes_on`. */
    void (*on_new)(void *context, Group *group);
    void *context;

    Group *groups;
    int64_t totals[KIND_COUNT], hidden[KIND_COUNT]; /* occurrences, by place in `kinds` */
    bool at_least[KIND_COUNT];
    int64_t lock_calls; /* meaningful if `counted_calls` */
    bool counted_calls;
    int64_t duplicates, ungrouped, unmatched_repeats, lost;
    Ranking ranking;
    Gates gates;
    Sightings sightings;
    Audit audit;
    json_t *torn; /* `damaged` events whose line may yet be given whole */
    size_t bytes[SEVERITY_COUNT];
} Findings;

Sink findings_sink(Findings *findings);

/* After the last event: finds what is missing, and what became of each stall. */
void findings_finish(Findings *findings);

/* Worst kind first, then most frequent, then first seen. */
void findings_sort(Findings *findings);

bool findings_have_error(const Findings *findings);

/* A new tree for the group's first event. */
json_t *group_example(const Group *group);

void findings_free(Findings *findings);

#endif
