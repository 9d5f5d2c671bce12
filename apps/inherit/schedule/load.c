/* From a recording to a schedule. */
#include "schedule/schedule.h"

#include "symbols/symbols.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define GROW_TO(list, place) \
    while ((list).count <= (place)) (void)APPEND(list)

typedef struct {
    const Recording *recording;
    Process *process;
    uint32_t actor;
} Loader;

static void require(const Loader *loader, bool holds) {
    if (!holds) recording_refuse(loader->recording, "it is damaged: its records do not agree");
}

/* No list of a sound file can have more items than the file has bytes. */
static uint32_t bounded(const Loader *loader, uint64_t place) {
    require(loader, place <= load_relaxed(loader->recording->header->used));
    return (uint32_t)place;
}

static void set_label(char **label, const char *text) {
    free(*label);
    *label = must(strdup(text));
}

static const char *place_as_word(const json_t *place) {
    return scratch("%s+0x%" PRIx64, as_word(base_name(get_text(place, "module"))),
                   get_address(place, "offset"));
}

static void label_site(Label *label, json_t *place) {
    if (!has_text(place, "module")) return;
    json_t *event = must(json_object()), *frames = symbols_stack(event, place);
    set_label(&label->word, place_as_word(place));
    const json_t *frame = symbols_place(frames);
    if (has_text(frame, "function") || has_text(frame, "file"))
        set_label(&label->remark, frame_in_words(frame));
    json_decref(frames);
    json_decref(event);
}

static void label_object(Label *label, json_t *place) {
    if (!has_text(place, "module")) return;
    set_text(place, "address", get_text(place, "offset"));
    json_t *event = must(json_object()), *lock = symbols_lock(event, place);
    set_label(&label->word, has_text(lock, "variable") ? as_word(get_text(lock, "variable"))
                                                       : place_as_word(place));
    json_decref(lock);
    json_decref(event);
}

static void take_place(const Loader *loader, const Record *record) {
    Process *process = loader->process;
    uint32_t number = bounded(loader, record->first);
    json_t *place = json_loadb(record->text, record->length, 0, NULL);
    size_t mark = scratch_mark();
    if (record->tag == TAG_SITE) {
        GROW_TO(process->sites, number);
        Label *label = &process->sites.items[number];
        label->mark = (uint32_t)record->second;
        set_label(&label->word, scratch("?+0x%" PRIx32, label->mark));
        label_site(label, place);
    } else {
        GROW_TO(process->objects, number);
        label_object(&process->objects.items[number], place);
    }
    scratch_release(mark);
    json_decref(place);
}

static void take_event(const Loader *loader, Actor *actor, const Record *record) {
    Process *process = loader->process;
    uint64_t number = actor_total(actor) + 1;
    Run run = {
        number, number,       bounded(loader, record->first), bounded(loader, record->second),
        0,      record->verb, (uint8_t)record->result};
    GROW_TO(process->sites, run.site);
    GROW_TO(process->objects, run.object);
    *APPEND(actor->runs) = run;
}

/* These add to the last event. */
static void take_addition(const Loader *loader, Actor *actor, const Record *record) {
    require(loader, actor->runs.count > 0);
    Run *run = &actor->runs.items[actor->runs.count - 1];
    if (record->tag == TAG_PAUSE) {
        run->pause = (uint32_t)record->first;
    } else if (record->tag == TAG_AFTER) {
        *APPEND(loader->process->constraints) = (Constraint){
            {(uint32_t)record->first, record->second}, {loader->actor, run->last}, run->object, 0};
    } else if (run->pause) { /* it must stay the last of its run */
        Run more = *run;
        more.first = run->last + 1;
        more.last += record->first;
        more.pause = 0;
        *APPEND(actor->runs) = more;
    } else {
        run->last += record->first;
    }
}

static void take_chunk(const Loader *loader, const Chunk *chunk) {
    GROW_TO(loader->process->actors, bounded(loader, chunk->thread));
    Actor *actor = &loader->process->actors.items[chunk->thread];
    RecordReader reader = chunk_reader(chunk);
    for (Record record; record_read(&reader, &record);) {
        require(loader, (record.tag == TAG_THREAD) != actor->listed);
        if (record.tag == TAG_THREAD) {
            require(loader, record.first < chunk->thread);
            *actor = (Actor){(uint32_t)record.first, (uint32_t)record.second, .exists = true,
                             .listed = true};
        } else if (record.tag == TAG_SITE || record.tag == TAG_OBJECT) {
            take_place(loader, &record);
        } else if (record.tag == 0) {
            take_event(loader, actor, &record);
        } else {
            take_addition(loader, actor, &record);
        }
    }
}

/* An object on the heap or a stack is named by its kind and number. */
static void name_objects(Process *process) {
    EACH (actor, process->actors)
        EACH (run, actor->runs) {
            Label *label = &process->objects.items[run->object];
            if (!run->object || label->word || !verb_object(run->verb)) continue;
            size_t mark = scratch_mark();
            set_label(&label->word, scratch("%s-%" PRIu32, verb_object(run->verb), run->object));
            scratch_release(mark);
        }
}

static void finish_process(const Loader *loader, const Schedule *schedule, Process *process) {
    EACH (constraint, process->constraints) {
        EventName earlier = constraint->earlier;
        require(loader, earlier.actor < process->actors.count && earlier.number > 0 &&
                            earlier.number <= actor_total(&process->actors.items[earlier.actor]));
    }
    const Process *parent = schedule_find_process(schedule, process->record.parent);
    if (!parent) process->record.parent = 0;
    if (process->record.forker >= (parent ? parent->actors.count : 0)) process->record.forker = 0;
    name_objects(process);
}

Schedule schedule_load(const Recording *recording) {
    recording_check(recording);
    Schedule schedule = {.cut_short = load_relaxed(recording->header->stopped)};
    uint32_t processes = load_relaxed(recording->header->processes);
    for (uint32_t number = 1; number <= processes; number++)
        schedule_add_process(&schedule, number);
    Loader loader = {.recording = recording};
    EACH_CHUNK (chunk, recording) {
        loader.process = schedule_find_process(&schedule, chunk->process);
        loader.actor = chunk->thread;
        if (!loader.process) continue; /* it has begun since the count was read */
        if (chunk_process(chunk)) loader.process->record = *chunk_process(chunk);
        if (chunk->thread) take_chunk(&loader, chunk);
    }
    EACH (process, schedule.processes) finish_process(&loader, &schedule, process);
    return schedule;
}
