/* Sets of well-mixed keys, in memory that the caller provides. Any thread may use one at any time.
 */
#pragma once

#include "base/atomics.h"

/* `size` is a power of two. */
typedef struct {
    _Atomic uint64_t *slots;
    size_t size;
} KeySet;

#define KEY_SET(array) ((KeySet){(array), sizeof(array) / sizeof *(array)})

bool key_set_has(KeySet set, uint64_t key);
/* Returns whether the key was there already. A set that is nearly full may leave it out. */
bool key_set_add(KeySet set, uint64_t key);
