/* The ways in which programs use pthread locks, one operation at a time. */
#pragma once

#include <stdbool.h>

#include "support.h"

enum { MOST_PLAYERS = 64 };

typedef struct {
    _Alignas(ISOLATED) int index;
    uint32_t random;
    int64_t updates; /* its share of the shared counter */
} Player;

typedef struct {
    const char *name;
    void (*play)(Player *player);
    int (*set_attribute)(pthread_mutexattr_t *attributes, int value); /* of the shared mutex */
    int attribute;
} Pattern;

/* Exits if there is none of this name. `unit` is the rounds in a short piece of work. */
const Pattern *patterns_prepare(const char *name, int players, int unit);
bool patterns_are_open(void);
/* Ends every wait, once each player has also called patterns_leave. */
void patterns_close(const Pattern *pattern);
void patterns_leave(const Pattern *pattern, const Player *player);
int64_t patterns_total(void);
