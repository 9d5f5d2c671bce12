/* The file that events go to: opening it late, keeping it apart from the program's, and its limit.
 */
#pragma once

#include "base/line.h"

/* How much of the size limit a line may use. */
typedef enum { ROOM_ROUTINE, ROOM_FINDING, ROOM_ALL } Room;

typedef enum { APPEND_DONE, APPEND_FULL, APPEND_FAILED } AppendResult;

void trace_file_start(void);
AppendResult trace_file_append(const Line *line, Room room);

/* The path for this process, for messages; it lies in static memory. */
const char *trace_file_name(void);
