/* uthash, fed from the arena, for keys that are one machine word. */
#pragma once

#include <string.h>

#include "base/arena.h"
#include "base/atomics.h"

static inline unsigned hash_word_at(const void *key) {
    uint64_t word;
    memcpy(&word, key, sizeof word);
    return (unsigned)hash_mix(0, word);
}

#define HASH_NONFATAL_OOM 1 /* an addition that fails leaves `hh.tbl` NULL */
#define uthash_malloc(size) arena_try_reserve(size)
#define uthash_free(memory, size) arena_give(memory, size)
#define HASH_FUNCTION(key, length, hash) ((hash) = hash_word_at(key))
#include <uthash.h>
