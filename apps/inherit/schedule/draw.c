/* A schedule as a Graphviz graph: a column for each thread, and an arrow for each constraint. */
#include "schedule/schedule.h"

#include "util/text.h"

#include <inttypes.h>
#include <stdlib.h>

/* Of each process. Graphviz takes minutes over many more, and nobody could read them. */
#define MOST_DRAWN 200
#define LONGEST_LABEL 80

static void put_node(const Process *process, EventName event, FILE *file) {
    fprintf(file, "p%" PRIu32 "_%" PRIu32 "_%" PRIu64, process->number, event.actor, event.number);
}

static void put_words(FILE *file, const char *before, const char *words) {
    if (!words) return;
    fputs(before, file);
    put_escaped(file, shortened(words, LONGEST_LABEL), FOR_DOT);
}

static void draw_event(const Process *process, EventName event, FILE *file) {
    const Run *run = actor_run_at(&process->actors.items[event.actor], event.number);
    fputs("    ", file);
    put_node(process, event, file);
    fprintf(file, " [group=t%" PRIu32 ", label=\"", event.actor);
    put_words(file, "", event_name(process, event));
    if (run) {
        put_words(file, " ", verb_name(run->verb));
        put_words(file, " ", process->objects.items[run->object].word);
        if (run->result != RESULT_OK) put_words(file, ", ", result_name((Result)run->result));
        put_words(file, "\\n", process->sites.items[run->site].remark);
    }
    bool borrowed = run && run->result == RESULT_BORROWED;
    fprintf(file, "\"%s];\n", borrowed ? ", fillcolor=\"#fecaca\"" : "");
}

static void draw_arrow(const Process *process, EventName from, EventName to, FILE *file) {
    fputs("    ", file);
    put_node(process, from, file);
    fputs(" -> ", file);
    put_node(process, to, file);
}

static void draw_events(const Process *process, const Constraint *drawn, size_t count, FILE *file) {
    EventName events[2 * MOST_DRAWN];
    for (size_t i = 0; i < count; i++) {
        events[2 * i] = drawn[i].earlier;
        events[2 * i + 1] = drawn[i].later;
    }
    qsort(events, 2 * count, sizeof *events, compare_events);
    for (size_t i = 0; i < 2 * count; i++) {
        if (i > 0 && compare_events(&events[i - 1], &events[i]) == 0) continue;
        draw_event(process, events[i], file);
        if (i == 0 || events[i - 1].actor != events[i].actor) continue;
        draw_arrow(process, events[i - 1], events[i], file);
        fputs(" [color=gray, weight=20];\n", file);
    }
}

static void draw_process(Process *process, FILE *file) {
    size_t total = process->constraints.count, count = total < MOST_DRAWN ? total : MOST_DRAWN;
    process_order_constraints(process);
    const Constraint *drawn = process->constraints.items + total - count;
    fprintf(file, "  subgraph cluster_%" PRIu32 " {\n    label=\"process %" PRIu32, process->number,
            process->number);
    put_words(file, " ", process->record.name);
    if (count < total) fprintf(file, ": the last %zu of %zu constraints", count, total);
    fputs("\";\n", file);
    draw_events(process, drawn, count, file);
    for (size_t i = 0; i < count; i++) {
        draw_arrow(process, drawn[i].earlier, drawn[i].later, file);
        fputs(" [color=\"#2563eb\", fontcolor=\"#2563eb\", label=\"", file);
        put_words(file, " ", process->objects.items[drawn[i].object].word);
        fputs("\"];\n", file);
    }
    fputs("  }\n", file);
}

void schedule_draw(Schedule *schedule, FILE *file) {
    fputs("digraph schedule {\n  graph [fontname=\"sans-serif\", color=gray, ranksep=0.25];\n"
          "  node [fontname=\"sans-serif\", fontsize=11, shape=box, style=filled, "
          "fillcolor=\"#dbeafe\"];\n  edge [fontname=\"sans-serif\", fontsize=11];\n",
          file);
    EACH (process, schedule->processes)
        if (process->constraints.count) draw_process(process, file);
    fputs("}\n", file);
}
