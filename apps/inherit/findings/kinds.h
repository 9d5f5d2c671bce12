/* The kinds of finding. To report a new event, add a row to kind_list.h, and a story file. */
#ifndef INHERIT_KINDS_H
#define INHERIT_KINDS_H

#include "findings/kind_list.h"
#include "util/util.h"

typedef enum {
    SEVERITY_ERROR, /* what --error-exitcode looks for */
    SEVERITY_WARNING,
    SEVERITY_NOTE,
    SEVERITY_COUNT
} Severity;

typedef struct {
    const char *event;
    /* If not NULL, the row is for the events that have this member true, which are counted apart.
     */
    const char *flag;
    const char *one, *many; /* for counts */
    Severity severity;
    /* Equal for events that are the same finding, whichever process they come from. */
    uint64_t (*signature)(const json_t *event);
    /* Fills in a story: see story.h. */
    void (*tell)(json_t *story, const json_t *event);
} Kind;

#define AS_BYTE(...) 0,
enum { KIND_COUNT = sizeof((char[]){KINDS(AS_BYTE)}) };

extern const Kind kinds[KIND_COUNT];

/* NULL if the event is not a finding. */
const Kind *kind_of(const json_t *event);

/* An event's row with that flag, or with none; NULL if there is no such row. */
const Kind *kind_flagged(const char *event, const char *flag);
const Kind *kind_named(const char *event);

bool event_may_be_error(const char *event);

/* The event's name, and the flag's if there is one; a scratch string. */
const char *kind_name(const Kind *kind);

const char *severity_name(Severity severity);

#define AS_PROTOTYPES(name, flag, one, many, severity, signature, tell) \
    uint64_t signature(const json_t *event);                            \
    void tell(json_t *story, const json_t *event);
KINDS(AS_PROTOTYPES)

#endif
