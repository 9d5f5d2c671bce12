#include "schedule/schedule.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

Process *schedule_add_process(Schedule *schedule, uint32_t number) {
    Process *process = APPEND(schedule->processes);
    process->number = number;
    APPEND(process->actors)->exists = false;
    APPEND(process->actors)->exists = true;
    APPEND(process->sites)->word = NULL;
    APPEND(process->objects)->word = NULL;
    return process;
}

static int compare_numbers(uint64_t one, uint64_t other) {
    return (one > other) - (one < other);
}

static int against_process(const void *number, const void *process) {
    return compare_numbers(*(const uint32_t *)number, ((const Process *)process)->number);
}

Process *schedule_find_process(const Schedule *schedule, uint32_t number) {
    if (schedule->processes.count == 0) return NULL;
    return bsearch(&number, schedule->processes.items, schedule->processes.count, sizeof(Process),
                   against_process);
}

static void free_labels(Label *labels, size_t count) {
    for (size_t i = 0; i < count; i++) {
        free(labels[i].word);
        free(labels[i].remark);
    }
    free(labels);
}

void schedule_free(Schedule *schedule) {
    EACH (process, schedule->processes) {
        EACH (actor, process->actors) free(actor->runs.items);
        free(process->actors.items);
        free(process->constraints.items);
        free_labels(process->sites.items, process->sites.count);
        free_labels(process->objects.items, process->objects.count);
    }
    free(schedule->processes.items);
}

uint64_t actor_total(const Actor *actor) {
    return actor->runs.count ? actor->runs.items[actor->runs.count - 1].last : 0;
}

static int against_run(const void *key, const void *item) {
    uint64_t event = *(const uint64_t *)key;
    const Run *run = item;
    return event < run->first ? -1 : event > run->last;
}

const Run *actor_run_at(const Actor *actor, uint64_t event) {
    if (actor->runs.count == 0) return NULL;
    return bsearch(&event, actor->runs.items, actor->runs.count, sizeof(Run), against_run);
}

bool run_is_skipped(const Run *run) {
    return verb_deed(run->verb) == DEED_ANY && run->result == RESULT_FREE;
}

const char *actor_name(const Process *process, uint32_t actor) {
    const char *descent = "";
    for (; actor > MAIN_THREAD; actor = process->actors.items[actor].parent)
        descent = scratch(".%" PRIu32 "%s", process->actors.items[actor].ordinal, descent);
    return scratch("%s%s", actor == MAIN_THREAD ? "main" : "other", descent);
}

const char *event_name(const Process *process, EventName event) {
    return scratch("%s:%" PRIu64, actor_name(process, event.actor), event.number);
}

const char *as_word(const char *text) {
    char *word = scratch("%*s", (int)(3 * strlen(text)), ""), *end = word;
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        if (*at > ' ' && *at < 0x7f && !strchr("#%=,", *at))
            *end++ = (char)*at;
        else
            end += snprintf(end, sizeof "%ff", "%%%02x", *at);
    }
    *end = '\0';
    return word;
}

int compare_events(const void *first, const void *second) {
    const EventName *one = first, *other = second;
    return one->actor != other->actor ? compare_numbers(one->actor, other->actor)
                                      : compare_numbers(one->number, other->number);
}

static int by_later_event(const void *first, const void *second) {
    const Constraint *one = first, *other = second;
    int order = compare_events(&one->later, &other->later);
    return order ? order : compare_events(&one->earlier, &other->earlier);
}

void process_sort_constraints(Process *process) {
    if (process->constraints.count > 1)
        qsort(process->constraints.items, process->constraints.count, sizeof(Constraint),
              by_later_event);
}

/* An actor's constraints that have yet to be placed. */
typedef struct {
    const Constraint *next, *end;
    bool on_path;
} Pending;

static bool has_happened(const Pending *pending, EventName event) {
    const Pending *own = &pending[event.actor];
    return own->next == own->end || own->next->later.number > event.number;
}

/* Places all of an actor's constraints, each after those that it depends on. */
static const Constraint *place_all(Pending *pending, uint32_t *path, Constraint **placed) {
    for (size_t depth = 0; depth > 0 || pending[path[0]].next != pending[path[0]].end;) {
        Pending *own = &pending[path[depth]];
        EventName earlier = own->next->earlier;
        own->on_path = true;
        if (!has_happened(pending, earlier)) {
            if (pending[earlier.actor].on_path) return own->next;
            path[++depth] = earlier.actor;
            continue;
        }
        *(*placed)++ = *own->next++;
        own->on_path = false;
        depth -= depth > 0;
    }
    return NULL;
}

const Constraint *process_order_constraints(Process *process) {
    size_t count = process->constraints.count, actors = process->actors.count;
    if (count == 0) return NULL;
    process_sort_constraints(process);
    Pending *pending = must(calloc(actors, sizeof *pending));
    EACH (constraint, process->constraints) {
        Pending *own = &pending[constraint->later.actor];
        if (!own->next) own->next = constraint;
        own->end = constraint + 1;
    }
    uint32_t *path = must(calloc(actors + 1, sizeof *path));
    Constraint *ordered = must(calloc(count, sizeof *ordered)), *placed = ordered;
    const Constraint *circular = NULL;
    for (; path[0] < actors && !circular; path[0]++) circular = place_all(pending, path, &placed);
    if (!circular) memcpy(process->constraints.items, ordered, count * sizeof *ordered);
    free(ordered);
    free(path);
    free(pending);
    return circular;
}
