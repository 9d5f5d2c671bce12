/* What each process has said so far, in bounded memory: the oldest is forgotten first. */
#ifndef INHERIT_SIGHTINGS_H
#define INHERIT_SIGHTINGS_H

#include "findings/kinds.h"

#include <uthash.h>

/* About one subject of one process: a finding's id, a group, or a figure of its summary. */
typedef struct {
    uint64_t key;
    int64_t count; /* the highest cumulative figure so far */
    /* The rest is for a finding. Traces can come in any order, so its event may be yet to come. */
    uint64_t process, run;
    const Kind *kind;
    struct Group *group;
    json_t *rule;    /* that hides the finding, which then has no group */
    int64_t time;    /* of its event */
    int64_t last;    /* the time of its latest occurrence */
    int64_t updated; /* for a stall: the time of the latest word on whether it has `ended` */
    int32_t pid;
    bool seen, followed, ended, aborted;
    UT_hash_handle hh;
} Sighting;

/* Zero at the start. */
typedef struct {
    Sighting *all;
    bool forgot;
} Sightings;

/* These tell apart the processes that wrote events. A child of vfork shares its parent's run. */
uint64_t run_key(const json_t *event);
uint64_t process_key(const json_t *event);

Sighting *sightings_find(const Sightings *sightings, uint64_t key);

/* Finds or adds. The result lasts until the next call. */
Sighting *sightings_get(Sightings *sightings, uint64_t key);

/* Raises the count to a cumulative figure, and returns by how much. */
int64_t sighting_advance(Sighting *sighting, int64_t total);

void sightings_free(Sightings *sightings);

#endif
