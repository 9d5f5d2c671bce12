/* A recording as the library writes it. */
#ifndef INHERIT_RECORDING_H
#define INHERIT_RECORDING_H

#include "tools/schedule/format.h"

typedef struct {
    const char *path;
    const RecordingHeader *header; /* the file's bytes, whatever they are */
    uint64_t size;
} Recording;

/* Fails unless it is a file that can be read. */
Recording recording_map(const char *path);
void recording_unmap(Recording *recording);

/* Whether it starts as a recording does. If not, it may be a schedule in text. */
bool recording_is_binary(const Recording *recording);

/* Fails, with the cause, unless all of it is sound. */
void recording_check(const Recording *recording);
_Noreturn void recording_refuse(const Recording *recording, const char *fault);

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is declared
#define EACH_CHUNK(chunk, recording) \
    for (const Chunk *chunk = NULL;  \
         ((chunk) = recording_next((recording)->header, (recording)->size, chunk));)
// NOLINTEND(bugprone-macro-parentheses)

/* Cuts off the room that was never used, and adds a checksum of the whole. Does nothing, and
 * returns false, if some process is still writing to it. */
bool recording_trim(const char *path);

bool recording_is_in_use(int descriptor);
bool is_same_file(const char *one, const char *other);

#endif
