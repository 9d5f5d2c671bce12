/* The findings about hangs, as docs/trace.md describes them. Call them with no guard locked. */
#pragma once

#include "deadlock/wait_graph.h"

void report_ruling(const Chain *chain, const Ruling *ruling);

/* The chain begins with the caller's own wait. */
void report_stall(const Chain *chain, Reason reason, int64_t waited);
/* After report_stall, unless the wait is part of a deadlock that has been reported. */
void report_abort(const Chain *chain, Reason reason, int64_t waited);

void report_livelock(Thread *self, size_t ring_size, int64_t waited);
void report_livelock_over(Streak *streak);
