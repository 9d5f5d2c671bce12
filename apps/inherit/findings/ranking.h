/* Ranks the locks of a profile, in bounded memory. */
#ifndef INHERIT_RANKING_H
#define INHERIT_RANKING_H

#include "util/util.h"

#define MOST_RANKED 10000

typedef struct Standing Standing;

/* Zero at the start. */
typedef struct {
    Standing *standings;
    size_t bytes;
    bool pruned; /* some of the least costly were dropped */
} Ranking;

/* Takes a `contention` event; `process` tells apart the processes. */
void ranking_take(Ranking *ranking, uint64_t process, const json_t *event);

/* A new object with `title` and the `most` costliest `mutexes`; NULL if there is no profile. A
 * lock has the figures of its event, names and frames in place of addresses, and a `label` that no
 * other has. */
json_t *ranking_profile(Ranking *ranking, int most);

void ranking_free(Ranking *ranking);

#endif
