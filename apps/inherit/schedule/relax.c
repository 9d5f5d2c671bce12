/* Drops the constraints on all but some objects.
 *
 * Calls on the others may then come more or less often, as a loop around a condition wait does. So
 * they are skipped, and not counted, wherever their site tells them from the calls that stay. */
#include "schedule/schedule.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#define UNKNOWN_MARK (SITE_MARK_MASK + 1)

typedef struct {
    const Process *process;
    bool *chosen;                                 /* by object */
    bool stays[TAG_HAS_RESULT][UNKNOWN_MARK + 1]; /* by verb and site */
} Relaxer;

static bool matches(const char *pattern, const Label *object) {
    return object->word && (equal(pattern, object->word) || !fnmatch(pattern, object->word, 0));
}

static bool is_any_match(const Schedule *schedule, const char *pattern) {
    EACH (process, schedule->processes)
        EACH (object, process->objects) {
            if (matches(pattern, object)) return true;
        }
    return false;
}

static uint32_t mark_of(const Relaxer *relaxer, const Run *run) {
    const Label *site = &relaxer->process->sites.items[run->site];
    return site->word ? site->mark : UNKNOWN_MARK;
}

/* A condition wait goes with its mutex, whose order decides when it can return. */
static bool is_kept(const Relaxer *relaxer, const Actor *actor, const Run *run) {
    const Run *next = verb_deed(run->verb) == DEED_WAKE ? actor_run_at(actor, run->last + 1) : NULL;
    return relaxer->chosen[run->object] || (next && relaxer->chosen[next->object]);
}

static void relax_actor(const Relaxer *relaxer, Actor *actor) {
    EACH (run, actor->runs) {
        if (is_kept(relaxer, actor, run)) continue;
        const bool *stays = relaxer->stays[run->verb];
        if (!stays[mark_of(relaxer, run)] && !stays[UNKNOWN_MARK])
            *run = (Run){run->first, run->last, .pause = run->pause, .verb = VERB(DEED_ANY, 0)};
        run->result = RESULT_FREE;
    }
    size_t kept = 0;
    uint32_t pause = 0; /* the time that skipped events took is spent before the next that stays */
    EACH (run, actor->runs) {
        pause += run->pause;
        run->pause = run_is_skipped(run) ? 0 : pause;
        pause -= run->pause;
        Run *before = kept ? &actor->runs.items[kept - 1] : NULL;
        if (before && run_is_skipped(before) && run_is_skipped(run))
            before->last = run->last;
        else
            actor->runs.items[kept++] = *run;
    }
    actor->runs.count = kept;
}

static void relax_process(Process *process, const char *patterns) {
    Relaxer *relaxer = must(calloc(1, sizeof *relaxer));
    relaxer->process = process;
    relaxer->chosen = must(calloc(process->objects.count, sizeof(bool)));
    for (char *rest = scratch("%s", patterns), *pattern; (pattern = strsep(&rest, ","));)
        for (size_t i = 0; i < process->objects.count; i++)
            relaxer->chosen[i] |= matches(pattern, &process->objects.items[i]);
    size_t kept = 0;
    EACH (constraint, process->constraints) {
        if (relaxer->chosen[constraint->object]) process->constraints.items[kept++] = *constraint;
    }
    process->constraints.count = kept;
    EACH (actor, process->actors)
        EACH (run, actor->runs) {
            if (is_kept(relaxer, actor, run))
                relaxer->stays[run->verb][mark_of(relaxer, run)] = true;
        }
    EACH (actor, process->actors) relax_actor(relaxer, actor);
    process->record.flags |= PROCESS_PARTIAL;
    free(relaxer->chosen);
    free(relaxer);
}

void schedule_relax(Schedule *schedule, const char *patterns) {
    for (char *rest = scratch("%s", patterns), *pattern; (pattern = strsep(&rest, ","));)
        if (!is_any_match(schedule, pattern))
            fail("the schedule has no object \"%s\"; without --only, each is shown after \"on\"",
                 pattern);
    EACH (process, schedule->processes) relax_process(process, patterns);
}
