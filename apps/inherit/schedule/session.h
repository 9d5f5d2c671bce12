/* What a run that records or replays needs before and after its program. */
#ifndef INHERIT_SESSION_H
#define INHERIT_SESSION_H

#include "schedule/recording.h"

typedef struct {
    const char *record_path; /* or NULL */
    int record_descriptor;
    Recording replayed; /* its header is NULL if there is none */
    const char *claims_path;
} ScheduleSession;

/* Acts on INHERIT_RECORD and INHERIT_REPLAY, and sets them for the program, whose command line is
 * `words`. Fails if either names a file that will not do. */
ScheduleSession session_begin(char *const *words);

/* Closes the recording, and says which processes were not replayed to their ends. */
void session_end(ScheduleSession *session);

#endif
