/* Gets a line to the user: by the trace file, else by `inherit run`, else by the log. */
#pragma once

#include "trace/event_list.h"
#include "trace/trace_file.h"

typedef struct {
    uint32_t file;  /* the trace file that has it, or 0 */
    bool delivered; /* by any way */
    bool lost;      /* the trace does not have it, and will not */
    bool full;      /* because of INHERIT_TRACE_LIMIT */
} Delivery;

/* Call with signals blocked. */
Delivery deliver(const Line *line, Grade grade, Room room, Following following);
