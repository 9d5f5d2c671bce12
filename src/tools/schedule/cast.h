/* Which of a recording's processes this one replays. */
#pragma once

#include "tools/schedule/format.h"

typedef struct {
    const RecordingHeader *header;
    uint64_t size;
    uint32_t process; /* 0 if the recording has no such process */
    ProcessRecord self;
    bool partial; /* see PROCESS_PARTIAL */
    bool rebuilt; /* so its sites are not the recording's */
} Cast;

/* Changed only by cast_open and cast_after_fork. */
extern HIDDEN Cast cast;

/* Says why if it cannot. */
bool cast_open(void);
void cast_after_fork(uint32_t forker, uint32_t ordinal);

void cast_refuse(const char *fault);

/* Tells the command that nothing more is to be said of this process. */
void cast_mark_over(void);
