/* A seeded generator that gives the same numbers on every system. */
#ifndef SCHEDULER_RANDOM_H
#define SCHEDULER_RANDOM_H

#include "base/atomics.h"

typedef struct {
    uint64_t state;
} Random;

static inline Random random_from(uint64_t seed, uint64_t stream) {
    return (Random){hash_mix(hash_mix(stream, seed), stream)};
}

static inline unsigned random_below(Random *random, unsigned bound) {
    random->state = random->state * 6364136223846793005U + 1442695040888963407U;
    return (unsigned)((random->state >> 32) * bound >> 32);
}

static inline bool one_in(Random *random, unsigned odds) {
    return random_below(random, odds) == 0;
}

#define RANDOM_ITEM(random, array) (array)[random_below(random, sizeof(array) / sizeof *(array))]

#endif
