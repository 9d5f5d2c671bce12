/* Follows each reported stall to its end, so that a reader can tell a long wait from a hang. */
#pragma once

#include "state/stall_timer.h"

/* Counts the wait under the stall with this key. Returns false if it is counted there already. */
bool stall_record_open(StallTimer *timer, uint64_t key, int64_t waited);

/* To be called now and then while the wait lasts, and when it ends. */
void stall_record_continue(StallTimer *timer, int64_t waited);
void stall_record_close(StallTimer *timer, int64_t waited);

/* The process is about to be aborted for this wait. */
void stall_record_abort(const StallTimer *timer, int64_t waited);

/* A livelock is no wait, and is over as soon as any of its threads gets on. */
StallRecord *stall_record_open_livelock(uint64_t key, int64_t waited);
void stall_record_close_livelock(StallRecord *record, int64_t waited);
