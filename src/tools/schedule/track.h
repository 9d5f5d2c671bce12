/* One thread's part of the recording. */
#pragma once

#include "tools/schedule/tape.h"

/* An event of some thread: the thread's number above, the event's below. 0 is none. */
typedef uint64_t Mark;
enum { MARK_THREAD_SHIFT = 40 };

typedef struct {
    Verb verb;
    uint8_t result;
    uint32_t object;
    Site site;
} Note;

/* The thread's own. It outlives the thread's record, which its last destructors lose. */
typedef struct {
    Chunk *chunk;
    uint32_t number;
    uint64_t events;
    Note last;
    int64_t last_time;
} Track;

HOT_INLINE uint32_t mark_thread(Mark mark) {
    return (uint32_t)(mark >> MARK_THREAD_SHIFT);
}

HOT_INLINE Mark track_mark(const Track *track) {
    return (uint64_t)track->number << MARK_THREAD_SHIFT | track->events;
}

/* These do nothing once the recording has stopped, and those that can then return false. */
void track_begin(Track *track, uint32_t number, uint32_t parent, uint32_t ordinal);
bool track_write_event(Track *track, const Note *note, uint32_t site, Mark after, int64_t pause);
void track_write_after(Track *track, Mark after);
void track_write_place(Track *track, uint8_t tag, uint32_t number, uint32_t mark, const char *text,
                       size_t length);

/* Counts the event if it is just like the last. */
HOT_INLINE bool track_repeat(Track *track, const Note *note) {
    const Note *last = &track->last;
    if (note->site != last->site || note->object != last->object || note->verb != last->verb ||
        note->result != last->result)
        return false;
    ChunkState state = chunk_state(track->chunk);
    if (state.repeats++ == MOST_REPEATS) return false;
    chunk_commit(track->chunk, state);
    track->events++;
    return true;
}
