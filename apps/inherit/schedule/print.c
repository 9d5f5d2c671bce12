/* A schedule as text, which parse.c reads. */
#include "schedule/schedule.h"

#include "util/text.h"

#include <inttypes.h>

static void print_heading(const Schedule *schedule, const Process *process, FILE *file) {
    const ProcessRecord *record = &process->record;
    fprintf(file, "\nprocess %" PRIu32, process->number);
    if (*record->name) fprintf(file, " program=%s", as_word(record->name));
    if (record->parent) fprintf(file, " parent=%" PRIu32, record->parent);
    if (record->parent && (record->flags & PROCESS_FORKED))
        fprintf(file, " fork=%s",
                event_name(schedule_find_process(schedule, record->parent),
                           (EventName){record->forker, record->ordinal}));
    if (record->arguments) fprintf(file, " arguments=0x%08" PRIx32, record->arguments);
    if (record->build) fprintf(file, " build=0x%08" PRIx32, record->build);
    fputs(record->flags & PROCESS_PARTIAL ? " relaxed\n" : "\n", file);
}

static void print_constraint(const Process *process, const Constraint *constraint, FILE *file) {
    const char *object = process->objects.items[constraint->object].word;
    size_t mark = scratch_mark();
    fprintf(file, "%s before %s%s%s\n", event_name(process, constraint->earlier),
            event_name(process, constraint->later), object ? " on " : "", object ? object : "");
    scratch_release(mark);
}

static void print_run(const Process *process, const Run *run, FILE *file) {
    const Label *site = &process->sites.items[run->site];
    const char *object = process->objects.items[run->object].word;
    fprintf(file, "  %" PRIu64, run->first);
    if (run->last > run->first) fprintf(file, "-%" PRIu64, run->last);
    fprintf(file, " %s", run_is_skipped(run) ? "skip" : verb_name(run->verb));
    if (object) fprintf(file, " %s", object);
    if (run->result != RESULT_OK && !run_is_skipped(run))
        fprintf(file, " result=%s", result_name((Result)run->result));
    if (run->pause) fprintf(file, " pause=%" PRIu32, run->pause);
    if (site->word) fprintf(file, " at=%s", site->word);
    if (site->remark) fputs("  # ", file);
    if (site->remark) put_escaped(file, site->remark, FOR_TERMINAL);
    fputc('\n', file);
}

static void print_actor(const Process *process, uint32_t number, FILE *file) {
    const Actor *actor = &process->actors.items[number];
    if (!actor->listed) return;
    size_t mark = scratch_mark();
    fprintf(file, "\nthread %s\n", actor_name(process, number));
    scratch_release(mark);
    EACH (run, actor->runs) print_run(process, run, file);
}

void schedule_print(Schedule *schedule, FILE *file) {
    fprintf(file, SCHEDULE_MAGIC " %d\n", SCHEDULE_VERSION);
    if (schedule->cut_short) fputs("# The recording ran out of room, and ends early.\n", file);
    EACH (process, schedule->processes) {
        print_heading(schedule, process, file);
        process_order_constraints(process);
        if (process->constraints.count) fputc('\n', file);
        EACH (constraint, process->constraints) print_constraint(process, constraint, file);
        for (uint32_t number = 0; number < process->actors.count; number++)
            print_actor(process, number, file);
    }
}
