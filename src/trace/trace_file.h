/* The file that events go to: opening it late, keeping it apart from the program's, following its
 * path, and its limit. */
#pragma once

#include "base/line.h"

/* How much of the size limit a line may use. */
typedef enum { ROOM_ROUTINE, ROOM_FINDING, ROOM_ALL } Room;

/* After a rename. A summary stays with its findings, and raises no alarm by making a new file. */
typedef enum { FOLLOW_PATH, KEEP_FILE } Following;

enum { TRACE_NOT_OURS = -1 };

typedef struct {
    uint32_t file; /* that took the line, or 0. Files are numbered from 1; an emptied one is new */
    int error;     /* an errno value, or TRACE_NOT_OURS */
    bool full;
} Appended;

void trace_file_start(void);
Appended trace_file_append(const Line *line, Room room, Following following);

/* The file that would take a line now, or 0. */
uint32_t trace_file_present(Following following);

/* Whether `inherit run` chose the path, and is still reading. */
bool trace_file_is_the_commands(void);

/* The path for this process, for messages; it lies in static memory. */
const char *trace_file_name(void);
