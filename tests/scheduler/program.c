#include "program.h"

#include <stdio.h>
#include <string.h>

#include "base/settings_table.h"

static const char *check_step(const Program *program, Step step) {
    if (step.verb == DO_NAP) return step.object >= 0 && step.object <= 9 ? NULL : "a bad nap";
    if (step.verb == DO_SET_CANCELLATION)
        return step.object == 0 || step.object == 1 ? NULL : "a bad mode of cancellation";
    if (!is_on_lock(step.verb))
        return step.object >= 0 && step.object < program->thread_count ? NULL : "no such thread";
    if (!strchr("LRTDUKPWVSB", (int)step.verb)) return "an unknown verb";
    if (step.object < 0 || step.object >= program->lock_count) return "no such lock";
    LockType type = program->types[step.object];
    bool fits = type == TYPE_RWLOCK    ? strchr("LRTDU", (int)step.verb) != NULL
                : step.verb == DO_POST ? type == TYPE_DEFAULT
                : step.verb == DO_DROP ? !is_tracked(type)
                                       : step.verb != DO_READ;
    return fits ? NULL : "a verb that does not suit its lock's type";
}

const char *program_parse(Program *program, const char *text) {
    *program = (Program){
        .thread_count = 1, .stall_after = 5 * MILLISECOND, .rescue_after = DURATION_NEVER};
    if (snprintf(program->text, sizeof program->text, "%s", text) >= MAX_PROGRAM_TEXT)
        return "too long";
    program->avoids = *text == '!';
    for (text += program->avoids; *text != ':'; text++) {
        if (!*text || !strchr("dreanfw", *text)) return "it must begin with lock types and a colon";
        if (program->lock_count == MAX_LOCKS) return "too many locks";
        program->types[program->lock_count++] = (LockType)*text;
    }
    for (const char *at = text; *at; at++) program->thread_count += *at == '|';
    if (program->thread_count > MAX_THREADS) return "too many threads";

    for (int thread = 0, count = 0; *++text;) {
        if (*text == '|') thread++, count = 0;
        if (*text == '|' || *text == ' ') continue;
        if (!text[1]) return "a verb with no object";
        if (count == MAX_THREAD_STEPS) return "too many steps in a thread";
        Step step = {.verb = (Verb)*text++};
        step.object = *text - (is_on_lock(step.verb) ? 'a' : '0');
        const char *error = check_step(program, step);
        if (error) return error;
        if (step.verb == DO_START &&
            (step.object <= thread || program_count(program, DO_START, step.object)))
            return "a thread is started once, by an earlier thread";
        program->steps[thread][count++] = step;
        /* So that, within a search's few preemptions, only a proof can lend before the
         * cancellation. */
        if (step.verb == DO_CANCEL) program->stall_after = 2 * SECOND;
    }
    return NULL;
}

int program_count(const Program *program, Verb verb, int object) {
    int count = 0;
    for (int thread = 0; thread < program->thread_count; thread++)
        for (const Step *step = program->steps[thread]; step->verb; step++)
            count += step->verb == verb && step->object == object;
    return count;
}
