#include "tools/schedule/track.h"

#include <string.h>

#include "base/platform.h"

enum { ROOM_FOR_RECORDS = 6 * LONGEST_NUMBER }; /* a repeat, and an event with all that it has */

static NOINLINE uint8_t *next_chunk(Track *track, size_t room) {
    uint32_t size = load_relaxed(track->chunk->size);
    do size = (uint32_t)earlier(2 * (int64_t)size, LARGEST_CHUNK);
    while (size < sizeof(Chunk) + room);
    Chunk *chunk = tape_take(size, track->number, track->chunk->index + 1);
    if (!chunk) return NULL;
    track->chunk = chunk;
    return chunk->bytes;
}

/* Where the next records go, or NULL. */
HOT_INLINE uint8_t *open_records(Track *track, size_t room) {
    Chunk *chunk = track->chunk;
    if (unlikely(tape_is_stopped())) return NULL;
    ChunkState state = chunk_state(chunk);
    if (unlikely(sizeof *chunk + state.length + room > load_relaxed(chunk->size)))
        return next_chunk(track, room);
    uint8_t *at = chunk->bytes + state.length;
    return state.repeats ? put_single(at, TAG_REPEAT, state.repeats) : at;
}

HOT_INLINE uint8_t *put_after(uint8_t *at, Mark after) {
    return put_pair(at, TAG_AFTER, mark_thread(after),
                    after & ((UINT64_C(1) << MARK_THREAD_SHIFT) - 1));
}

void track_begin(Track *track, uint32_t number, uint32_t parent, uint32_t ordinal) {
    *track = (Track){.chunk = tape_take(CHUNK_UNIT, number, 0),
                     .number = number,
                     .last.verb = VERB(DEED_ANY, MANNER_WAIT),
                     .last_time = platform_clock(CLOCK_MONOTONIC_COARSE)};
    if (track->chunk)
        chunk_extend(track->chunk, put_pair(track->chunk->bytes, TAG_THREAD, parent, ordinal));
}

bool track_write_event(Track *track, const Note *note, uint32_t site, Mark after, int64_t pause) {
    uint8_t *at = open_records(track, ROOM_FOR_RECORDS);
    if (unlikely(!at)) return false;
    at = put_event(at, note->verb, (Result)note->result, site, note->object);
    if (after) at = put_after(at, after);
    if (unlikely(pause))
        at = put_single(at, TAG_PAUSE, (uint64_t)earlier(pause / MILLISECOND, UINT32_MAX));
    chunk_extend(track->chunk, at);
    track->last = *note;
    track->events++;
    return true;
}

void track_write_after(Track *track, Mark after) {
    uint8_t *at = open_records(track, ROOM_FOR_RECORDS);
    if (at) chunk_extend(track->chunk, put_after(at, after));
}

void track_write_place(Track *track, uint8_t tag, uint32_t number, uint32_t mark, const char *text,
                       size_t length) {
    if (length > LONGEST_PLACE) length = 0;
    uint8_t *at = open_records(track, ROOM_FOR_RECORDS + length);
    if (!at) return;
    at = put_number(put_pair(at, tag, number, mark), length);
    if (length) memcpy(at, text, length);
    chunk_extend(track->chunk, at + length);
}
