/* One message for each finding, at a bounded rate. */
#pragma once

#include "base/warn.h"

/* Whether to give the message for the finding with this key now. If too many have come at once, a
 * later occurrence gets another chance. */
bool announce_is_due(uint64_t key);

#define ANNOUNCE(key, ...) (announce_is_due(key) ? WARN(__VA_ARGS__) : (void)0)

/* Says how many were left out, if any. */
void announce_finish(void);

void announce_after_fork(void);
