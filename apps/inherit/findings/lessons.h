/* Avoidance rules made from the events of traces. */
#ifndef INHERIT_LESSONS_H
#define INHERIT_LESSONS_H

#include "input/parser.h"
#include "tools/avoid/rule_text.h"

/* Zero at the start. */
typedef struct {
    /* By the name of each rule: {line, comment, patience_ms, needs_callers, sites, ...}. */
    json_t *rules;
    json_t *wrappers;    /* by site: true once some rule has its callers */
    int64_t unavoidable; /* hangs that no rule can prevent */
} Lessons;

Sink lessons_sink(Lessons *lessons);

/* Adds a line of another rules file. `comment` is its lines of comment, as they stand. */
void lessons_take_line(Lessons *lessons, const RuleLine *line, const char *comment);

/* Drops the rules that others improve on. */
void lessons_finish(Lessons *lessons);

/* A scratch string. */
const char *lesson_name(const RuleLine *line);

void lessons_free(Lessons *lessons);

#endif
