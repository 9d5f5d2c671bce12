/* The findings about hangs, as docs/trace.md describes them. Call them with no guard locked. */
#pragma once

#include "deadlock/wait_graph.h"

void report_ruling(const Chain *chain, const Ruling *ruling);
void report_stall(const Chain *chain, Reason reason, int64_t waited);
void report_livelock(const Thread *self, size_t ring_size, int64_t waited);
