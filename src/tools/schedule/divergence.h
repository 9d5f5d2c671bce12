/* Says where and why a replay left its schedule. Call these once it has been stopped. */
#pragma once

#include "tools/schedule/script.h"

/* The thread has made a call that is not its cue. */
void divergence_report_call(const Role *role, Verb verb, Site site);

/* Its call was the cue, but has ended otherwise. */
void divergence_report_result(const Role *role, Result result, Site site);

/* The recording lacks the calling thread, or its whole process. */
void divergence_report_stranger(Site site);

typedef struct {
    const Role *role; /* the one that holds up the rest */
    uint64_t event;
    bool circular; /* it waits for itself, by way of others */
} Blockage;

/* Before the stop, which sets the waiters moving. */
Blockage divergence_find_blockage(const Role *waiter);
void divergence_report_blockage(const Blockage *blockage, int64_t waited);
