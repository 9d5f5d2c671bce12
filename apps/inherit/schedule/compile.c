/* From a schedule to a recording, which is all that the library reads. */
#include "schedule/schedule.h"

#include <stdlib.h>
#include <string.h>

#define ROOM_FOR_RECORD (4 * LONGEST_NUMBER)

typedef struct {
    FILE *file;
    RecordingHeader header;
    uint32_t process, thread, index;
    Chunk *chunk;
    uint8_t *at;
} Writer;

static void end_chunk(Writer *writer) {
    size_t filled = (size_t)(writer->at - (uint8_t *)writer->chunk);
    uint32_t size = (uint32_t)((filled + CHUNK_UNIT - 1) / CHUNK_UNIT * CHUNK_UNIT);
    memset(writer->at, 0, size - filled);
    chunk_begin(writer->chunk, size, writer->process, writer->thread, writer->index++);
    chunk_extend(writer->chunk, writer->at);
    fwrite(writer->chunk, 1, size, writer->file);
    add_relaxed(writer->header.used, size);
    add_relaxed(writer->header.chunks, 1);
    writer->at = writer->chunk->bytes;
}

static uint8_t *room(Writer *writer) {
    if (writer->at + ROOM_FOR_RECORD > (uint8_t *)writer->chunk + LARGEST_CHUNK) end_chunk(writer);
    return writer->at;
}

/* Writes events `from` to `to` of the run. */
static void put_events(Writer *writer, const Run *run, uint64_t from, uint64_t to) {
    writer->at = put_event(room(writer), run->verb, (Result)run->result, run->site, run->object);
    for (uint64_t left = to - from, times; left > 0; left -= times) {
        times = left < UINT32_MAX ? left : UINT32_MAX;
        writer->at = put_single(room(writer), TAG_REPEAT, times);
    }
    if (to == run->last && run->pause) writer->at = put_single(room(writer), TAG_PAUSE, run->pause);
}

typedef struct {
    uint32_t actor, depth, ordinal;
} Rank;

static int by_rank(const void *first, const void *second) {
    const Rank *one = first, *other = second;
    if (one->depth != other->depth) return one->depth < other->depth ? -1 : 1;
    if (one->ordinal != other->ordinal) return one->ordinal < other->ordinal ? -1 : 1;
    return (one->actor > other->actor) - (one->actor < other->actor);
}

/* Each actor's number in the recording, which has parents first and siblings in order. */
static uint32_t *number_actors(const Process *process) {
    size_t count = process->actors.count;
    Rank *ranks = must(calloc(count, sizeof *ranks));
    uint32_t *numbers = must(calloc(count, sizeof *numbers));
    for (uint32_t i = 0; i < count; i++) {
        const Actor *actor = &process->actors.items[i];
        ranks[i] = (Rank){i, i > MAIN_THREAD ? ranks[actor->parent].depth + 1 : 0, actor->ordinal};
    }
    qsort(ranks, count, sizeof *ranks, by_rank);
    for (uint32_t i = 0; i < count; i++) numbers[ranks[i].actor] = i;
    free(ranks);
    return numbers;
}

/* An actor's events, and the constraints on them. */
typedef struct {
    const Actor *actor;
    uint64_t total;
    const Constraint *next, *end;
} Part;

static void put_part(Writer *writer, Part *part, const uint32_t *numbers) {
    const Run *run = part->actor->runs.items, *end = run ? run + part->actor->runs.count : NULL;
    for (uint64_t from = 1, to; from <= part->total; from = to + 1) {
        if (run != end && run->last < from) run++;
        Run gap = {from, run != end ? run->first - 1 : part->total, .verb = VERB(DEED_ANY, 0)};
        const Run *now = run != end && run->first <= from ? run : &gap;
        bool constrained = part->next != part->end && part->next->later.number <= now->last;
        to = constrained ? part->next->later.number : now->last;
        put_events(writer, now, from, to);
        for (; part->next != part->end && part->next->later.number == to; part->next++)
            writer->at = put_pair(room(writer), TAG_AFTER, numbers[part->next->earlier.actor],
                                  part->next->earlier.number);
    }
}

static void extend_part(Part *parts, EventName event) {
    if (event.number > parts[event.actor].total) parts[event.actor].total = event.number;
}

static Part *gather_parts(Process *process) {
    Part *parts = must(calloc(process->actors.count, sizeof *parts));
    for (size_t i = 0; i < process->actors.count; i++)
        parts[i] =
            (Part){&process->actors.items[i], actor_total(&process->actors.items[i]), NULL, NULL};
    process_sort_constraints(process);
    EACH (constraint, process->constraints) {
        Part *part = &parts[constraint->later.actor];
        if (!part->next) part->next = constraint;
        part->end = constraint + 1;
        extend_part(parts, constraint->earlier);
        extend_part(parts, constraint->later);
    }
    return parts;
}

static void put_sites(Writer *writer, const Process *process) {
    for (size_t i = 0; i < process->sites.count; i++)
        if (process->sites.items[i].word)
            writer->at =
                put_number(put_pair(room(writer), TAG_SITE, i, process->sites.items[i].mark), 0);
}

static void put_actors(Writer *writer, Process *process, const uint32_t *numbers) {
    Part *parts = gather_parts(process);
    for (uint32_t i = MAIN_THREAD; i < process->actors.count; i++) {
        const Actor *actor = parts[i].actor;
        if (!actor->exists) continue;
        writer->thread = numbers[i];
        writer->index = 0;
        writer->at = put_pair(writer->at, TAG_THREAD, numbers[actor->parent], actor->ordinal);
        if (i == MAIN_THREAD) put_sites(writer, process);
        put_part(writer, &parts[i], numbers);
        end_chunk(writer);
    }
    free(parts);
}

static void put_process(Writer *writer, const Schedule *schedule, size_t place,
                        uint32_t **numbers) {
    Process *process = &schedule->processes.items[place];
    ProcessRecord record = process->record;
    const Process *parent = schedule_find_process(schedule, record.parent);
    record.parent = parent ? (uint32_t)(parent - schedule->processes.items) + 1 : 0;
    if (parent) record.forker = numbers[record.parent - 1][record.forker];
    writer->process = (uint32_t)place + 1;
    writer->thread = writer->index = 0;
    writer->at = mempcpy(writer->at, &record, sizeof record);
    end_chunk(writer);
    put_actors(writer, process, numbers[place]);
}

/* The header comes first and is known last, and `file` may be a pipe. */
void schedule_compile(Schedule *schedule, FILE *file) {
    size_t count = schedule->processes.count, size;
    char *body, padding[CHUNK_UNIT - sizeof(RecordingHeader)] = {0};
    Writer writer = {
        must(open_memstream(&body, &size)),
        {RECORDING_MAGIC, RECORDING_VERSION, .used = CHUNK_UNIT, .processes = (uint32_t)count},
        .chunk = must(calloc(1, LARGEST_CHUNK))};
    writer.at = writer.chunk->bytes;
    uint32_t **numbers = must(calloc(count + 1, sizeof *numbers));
    for (size_t i = 0; i < count; i++) numbers[i] = number_actors(&schedule->processes.items[i]);
    for (size_t i = 0; i < count; i++) put_process(&writer, schedule, i, numbers);
    if (fclose(writer.file) != 0) must(NULL);
    writer.header.limit = load_relaxed(writer.header.used);
    fwrite(&writer.header, sizeof writer.header, 1, file);
    fwrite(padding, sizeof padding, 1, file);
    fwrite(body, 1, size, file);
    for (size_t i = 0; i < count; i++) free(numbers[i]);
    free(numbers);
    free(writer.chunk);
    free(body);
}
