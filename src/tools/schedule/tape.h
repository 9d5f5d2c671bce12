/* The file that is being recorded, which this process shares with the rest of its tree. */
#pragma once

#include "tools/schedule/format.h"

typedef struct {
    RecordingHeader *header;
    uint32_t process;
    ProcessRecord self;
} Tape;

/* Changed only by tape_open and tape_after_fork. */
extern HIDDEN Tape tape;

/* Joins the recording of an ancestor, or else starts a new one. Says why if it cannot. */
bool tape_open(void);
void tape_after_fork(uint32_t forker, uint32_t ordinal);

/* NULL once the recording has stopped. */
Chunk *tape_take(uint32_t size, uint32_t thread, uint32_t index);

void tape_stop(StopReason reason);

/* Relaxed: a thread that stops it still holds whatever lock orders the next event after its own. */
HOT_INLINE bool tape_is_stopped(void) {
    return load_relaxed(tape.header->stopped);
}
