/* The kinds of finding. To report a new event, add a row to kinds.c with its two functions. */
#ifndef INHERIT_KINDS_H
#define INHERIT_KINDS_H

#include "util.h"

typedef enum {
    SEVERITY_ERROR, /* a deadlock, even one survived or predicted: what --error-exitcode looks for
                     */
    SEVERITY_WARNING,
    SEVERITY_NOTE,
    SEVERITY_COUNT
} Severity;

typedef struct {
    const char *event;
    const char *one, *many; /* for counts */
    Severity severity;
    /* Equal for events that are the same finding, whichever process they come from. */
    uint64_t (*signature)(const json_t *event);
    /* Fills in a story: see story.h. */
    void (*tell)(json_t *story, const json_t *event);
    /* If not NULL, the row is for the events that have this member true, which are counted apart.
     * It follows the row for the others. */
    const char *flag;
} Kind;

/* Worst first. */
extern const Kind kinds[];
extern const size_t kind_count;
#define MOST_KINDS 16

/* NULL if the event is not a finding. */
const Kind *kind_of(const json_t *event);

/* The event's name, and the flag's if there is one; a scratch string. */
const char *kind_name(const Kind *kind);

const char *severity_name(Severity severity);

/* story_hang.c: loan, deadlock and stall. */
uint64_t hang_signature(const json_t *event);
void tell_hang(json_t *story, const json_t *event);
/* Only the `threads` of a cycle, what each did, and the drawing. */
void tell_ring(json_t *story, const json_t *event);

/* story_order.c */
void tell_inversion(json_t *story, const json_t *event);

/* story_call.c: findings about a single call, and limits. */
uint64_t call_signature(const json_t *event);
void tell_misuse(json_t *story, const json_t *event);
void tell_limit(json_t *story, const json_t *event);
void tell_unsupported(json_t *story, const json_t *event);
void tell_lifo_violation(json_t *story, const json_t *event);

#endif
