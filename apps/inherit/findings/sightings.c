#include "findings/sightings.h"

#include <stdlib.h>

#define MOST_SIGHTINGS 150000

uint64_t run_key(const json_t *event) {
    return hash_text(hash_text(HASH_START, get_text(event, "run")), get_text(event, "host"));
}

uint64_t process_key(const json_t *event) {
    return hash_number(run_key(event), (uint64_t)get_number(event, "pid"));
}

Sighting *sightings_find(const Sightings *sightings, uint64_t key) {
    Sighting *sighting;
    HASH_FIND(hh, sightings->all, &key, sizeof key, sighting);
    return sighting;
}

Sighting *sightings_get(Sightings *sightings, uint64_t key) {
    Sighting *sighting = sightings_find(sightings, key);
    if (sighting) return sighting;
    if (HASH_COUNT(sightings->all) == MOST_SIGHTINGS) {
        sighting = sightings->all;
        HASH_DEL(sightings->all, sighting);
        sightings->forgot = true;
    } else {
        sighting = must(malloc(sizeof *sighting));
    }
    *sighting = (Sighting){.key = key};
    HASH_ADD(hh, sightings->all, key, sizeof key, sighting);
    return sighting;
}

int64_t sighting_advance(Sighting *sighting, int64_t total) {
    int64_t news = total > sighting->count ? total - sighting->count : 0;
    sighting->count += news;
    return news;
}

void sightings_free(Sightings *sightings) {
    HASH_DRAIN (sightings->all, sighting) {
        free(sighting);
    }
}
