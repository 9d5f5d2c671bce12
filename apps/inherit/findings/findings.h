/* Groups like events and counts them, in bounded memory. */
#ifndef INHERIT_FINDINGS_H
#define INHERIT_FINDINGS_H

#include "findings/kinds.h"
#include "findings/ranking.h"
#include "input/parser.h"

#include <uthash.h>

typedef struct {
    uint64_t signature;
    const Kind *kind;
    char *example; /* the first event, as JSON text: a tenth the size of its tree */
    int64_t count, processes;
    json_t *origins; /* the first few `hosts` and `programs` */
    UT_hash_handle hh;
} Group;

typedef struct Sighting Sighting;

/* Zero at the start, but for the first three members. */
typedef struct {
    bool totals_only;                                  /* one group for each kind; no symbols */
    void (*on_new)(void *context, const Group *group); /* optional */
    void *context;

    Group *groups;
    int64_t totals[KIND_COUNT]; /* occurrences, by place in `kinds` */
    int64_t lock_calls;         /* meaningful if `counted_calls` */
    bool counted_calls;
    int64_t duplicates, ungrouped, unmatched_repeats, lost;
    int64_t suppressed;
    Ranking ranking;
    Sighting *sightings;
    size_t bytes[SEVERITY_COUNT];
} Findings;

Sink findings_sink(Findings *findings);

/* Worst kind first, then most frequent, then first seen. */
void findings_sort(Findings *findings);

bool findings_have_error(const Findings *findings);

/* "2 loans, 1 stall", as a scratch string; empty if there are none. */
const char *totals_in_words(const int64_t totals[KIND_COUNT]);

/* "2 lock-order inversions were suppressed", as a scratch string. */
const char *suppressed_in_words(const Findings *findings);

/* A new object of occurrences by event name. */
json_t *totals_as_json(const int64_t totals[KIND_COUNT]);

/* Appends to `summary`'s `caveats` a sentence for each way in which the counts are incomplete. */
void findings_add_caveats(const Findings *findings, json_t *summary);

void findings_free(Findings *findings);

#endif
