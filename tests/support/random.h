/* A seeded generator that gives the same numbers on every system. */
#ifndef TESTS_RANDOM_H
#define TESTS_RANDOM_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    uint64_t state;
} Random;

static inline uint64_t random_mix(uint64_t digest, uint64_t value) {
    uint64_t product = (digest ^ value) * 0x9e3779b97f4a7c15U;
    return product ^ product >> 32;
}

static inline Random random_from(uint64_t seed, uint64_t stream) {
    return (Random){random_mix(random_mix(stream, seed), stream)};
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
