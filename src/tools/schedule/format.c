#include "tools/schedule/format.h"

#include <string.h>

_Static_assert(sizeof(RecordingHeader) <= CHUNK_UNIT, "the header has one unit");
_Static_assert(sizeof(Chunk) + sizeof(ProcessRecord) <= CHUNK_UNIT, "so has a process");
_Static_assert(DEED_COUNT == 16, "every four bits are a deed");

#define DEED_ROW(deed, ...) {__VA_ARGS__},
static const char *const words[DEED_COUNT][MANNER_COUNT + 1] = {DEEDS(DEED_ROW)};

const char *verb_name(Verb verb) {
    if (verb_manner(verb) >= MANNER_COUNT) return NULL;
    return words[verb_deed(verb)][verb_manner(verb)];
}

const char *verb_object(Verb verb) {
    return words[verb_deed(verb)][MANNER_COUNT];
}

bool verb_can_have(Verb verb, Result result) {
    if (result == RESULT_BUSY) return verb_manner(verb) == MANNER_TRY;
    return result != RESULT_TIMEOUT || verb_manner(verb) == MANNER_TIMED;
}

const char *result_name(Result result) {
    static const char *const names[RESULT_COUNT] = {"ok",    "busy",        "timeout", "borrowed",
                                                    "other", "interrupted", "error",   "free"};
    return names[result];
}

static uint32_t first_sum(const Chunk *chunk, uint32_t size) {
    uint32_t fields[] = {size, chunk->process, chunk->thread, chunk->index};
    return sum_bytes(SUM_START, fields, sizeof fields);
}

void chunk_begin(Chunk *chunk, uint32_t size, uint32_t process, uint32_t thread, uint32_t index) {
    chunk->process = process;
    chunk->thread = thread;
    chunk->index = index;
    chunk_commit(chunk, (ChunkState){.sum = first_sum(chunk, size)});
    /* Release: pairs with the acquire in recording_next. */
    atomic_store_explicit(&chunk->size, size, memory_order_release);
}

const char *recording_fault(const RecordingHeader *header, uint64_t size) {
    if (size == 0) return "it is empty";
    size_t present = size < sizeof header->magic ? size : sizeof header->magic;
    if (memcmp(header, RECORDING_MAGIC, present) != 0) return "it is not a recording";
    if (size < CHUNK_UNIT) return "it has been cut short";
    if (header->version != RECORDING_VERSION) return "it is in another version of the format";
    uint64_t used = load_relaxed(header->used);
    if (used < CHUNK_UNIT || used % CHUNK_UNIT || used > header->limit ||
        load_relaxed(header->processes) > used / CHUNK_UNIT ||
        load_relaxed(header->stopped) > STOP_NO_SPACE)
        return "its header is damaged";
    return used > size ? "it has been cut short" : NULL;
}

const Chunk *recording_next(const RecordingHeader *header, uint64_t size, const Chunk *chunk) {
    const char *start = (const char *)header;
    uint64_t end = (uint64_t)earlier((int64_t)size, (int64_t)load_relaxed(header->used));
    uint64_t at =
        chunk ? (uint64_t)((const char *)chunk - start) + load_relaxed(chunk->size) : CHUNK_UNIT;
    for (; at + CHUNK_UNIT <= end; at += CHUNK_UNIT) {
        chunk = (const Chunk *)(start + at);
        /* Acquire: pairs with the release in chunk_begin. */
        uint32_t length = atomic_load_explicit(&chunk->size, memory_order_acquire);
        if (length == 0) continue;
        bool fits = length % CHUNK_UNIT == 0 && length <= end - at &&
                    chunk_state(chunk).length <= length - sizeof *chunk;
        return fits ? chunk : NULL;
    }
    return NULL;
}

bool chunk_is_sound(const Chunk *chunk) {
    ChunkState state = chunk_state(chunk);
    return chunk->thread < MOST_THREADS &&
           state.sum ==
               sum_bytes(first_sum(chunk, load_relaxed(chunk->size)), chunk->bytes, state.length);
}

const ProcessRecord *chunk_process(const Chunk *chunk) {
    const ProcessRecord *record = (const ProcessRecord *)chunk->bytes;
    bool whole = chunk->thread == 0 && chunk_state(chunk).length == sizeof *record;
    return whole && chunk_is_sound(chunk) && !record->name[sizeof record->name - 1] ? record : NULL;
}

RecordReader chunk_reader(const Chunk *chunk) {
    ChunkState state = chunk_state(chunk);
    return (RecordReader){chunk->bytes, chunk->bytes + state.length, state.repeats, false};
}

static uint64_t get_number(RecordReader *reader, uint64_t most) {
    uint64_t number = 0;
    for (int shift = 0; shift < 63 && reader->at < reader->end; shift += 7) {
        number |= (uint64_t)(*reader->at & 0x7f) << shift;
        if (*reader->at++ & 0x80) continue;
        if (number <= most) return number;
        break;
    }
    reader->failed = true;
    return 0;
}

static void get_event(RecordReader *reader, Record *record) {
    record->verb = (Verb)(record->tag & ~TAG_HAS_RESULT);
    record->first = get_number(reader, UINT32_MAX);
    record->second = get_number(reader, UINT32_MAX);
    if (record->tag & TAG_HAS_RESULT) record->result = (Result)get_number(reader, RESULT_COUNT - 1);
    record->tag = 0;
    reader->failed |= !verb_name(record->verb) || !verb_can_have(record->verb, record->result);
}

static void get_place(RecordReader *reader, Record *record) {
    record->first = get_number(reader, UINT32_MAX);
    record->second = get_number(reader, SITE_MARK_MASK);
    record->length = get_number(reader, LONGEST_PLACE);
    record->text = (const char *)reader->at;
    reader->failed |= record->length > (size_t)(reader->end - reader->at);
    if (!reader->failed) reader->at += record->length;
}

bool record_read(RecordReader *reader, Record *record) {
    if (reader->failed) return false;
    if (reader->at == reader->end) {
        *record = (Record){.tag = TAG_REPEAT, .first = reader->repeats};
        reader->repeats = 0;
        return record->first > 0;
    }
    *record = (Record){.tag = *reader->at++};
    if (record->tag < TAG_THREAD) {
        get_event(reader, record);
    } else if (record->tag == TAG_THREAD || record->tag == TAG_AFTER) {
        record->first = get_number(reader, MOST_THREADS - 1);
        record->second = get_number(reader, record->tag == TAG_THREAD ? UINT32_MAX : INT64_MAX);
    } else if (record->tag == TAG_REPEAT || record->tag == TAG_PAUSE) {
        record->first = get_number(reader, UINT32_MAX);
        reader->failed |= record->first == 0;
    } else if (record->tag == TAG_SITE || record->tag == TAG_OBJECT) {
        get_place(reader, record);
    } else {
        reader->failed = true;
    }
    return !reader->failed;
}
