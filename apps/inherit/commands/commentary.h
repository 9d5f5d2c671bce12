/* What `inherit run` says on stderr: each finding as it comes, and the totals at the end. */
#ifndef INHERIT_COMMENTARY_H
#define INHERIT_COMMENTARY_H

#include "commands/arguments.h"
#include "formats/format.h"

typedef struct {
    const Arguments *arguments;
    Output output;
    int top;
    json_t *stalls; /* the places of those told so far: true if threads park there */
    bool told_of_idle;
} Commentary;

/* Has `findings` tell it of each new group. Fails on a bad argument. */
void commentary_start(Commentary *commentary, const Arguments *arguments, Findings *findings);

/* After findings_finish. `trace` is the file's name, or NULL if it is not kept. */
void commentary_finish(Commentary *commentary, Findings *findings, const char *trace);

#endif
