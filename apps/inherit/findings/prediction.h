/* The cycle of an inversion or a deadlock, as something to bring about and to recognise. */
#ifndef INHERIT_PREDICTION_H
#define INHERIT_PREDICTION_H

#include "util/util.h"

/* Equal for an inversion and for a deadlock at the same places, however many threads are there. */
uint64_t prediction_key(const json_t *event);

/* Scratch strings. The first is the links, as tools/confirm/confirm_variable.h has them. */
const char *prediction_plan(const json_t *event);
/* "a.c:10, a.c:20" */
const char *prediction_in_words(const json_t *event);

bool prediction_has_spin_lock(const json_t *event);

#endif
