/* What each thread of this process did in the recording. */
#pragma once

#include "tools/schedule/format.h"

typedef struct Page {
    const Chunk *chunk;
    struct Page *next;
} Page;

typedef struct {
    const Page *next;
    RecordReader reader;
} Cursor;

/* An event that is yet to happen. */
typedef struct {
    Verb verb;
    Result result;
    uint32_t site;
    uint32_t repeats; /* more like it that come before `rest` */
    uint32_t least_pause;
    bool has_constraints;
    Cursor rest;
} Cue;

/* One thread's part. Role 0 is the parent of strays, and counts in `done` the roles that have been
 * played to the end. */
typedef struct Role {
    /* Constant once loaded. */
    _Alignas(CACHE_LINE) uint64_t total;
    struct Role *parent, *sibling, *first_child, *last_child;
    uint32_t number, ordinal;
    Page *first_page, *last_page;

    /* The thread's own. */
    _Alignas(CACHE_LINE) Cue cue; /* if `done` is below `total` */
    struct Role *next_child;
    uint32_t children, forks;
    unsigned steps; /* nesting */
    bool admitted;  /* the call that it is in is the cue */
    bool busy;      /* keeps an exit from a signal handler out of a wait */

    /* Shared; see turn.c. */
    _Alignas(CACHE_LINE) _Atomic uint64_t done;
    _Atomic uint64_t wake_at; /* the least `done` that a sleeper waits for */
    _Atomic uint32_t wakes;   /* the futex that they sleep on */
    /* Hints, for spinners and the watchdog. */
    _Atomic bool started, asleep;
    _Atomic int cpu;        /* on which it last ran */
    _Atomic uint32_t pause; /* the milliseconds that the cue took to come */
    _Atomic uint32_t cue_site;
    _Atomic Verb cue_verb;
    _Atomic(struct Role *) awaits;
    _Atomic uint64_t awaits_count;
} Role;

typedef struct {
    Role *roles; /* by number */
    uint32_t role_count;
    Record *sites; /* by number; `tag` is 0 for one that is unknown */
    uint32_t site_count;
    bool exits; /* the recording has the process's exit */
    bool skips; /* some calls are told from the others only by their sites */
} Script;

extern HIDDEN Script script;

/* Reads the process that has been cast, or makes an empty script. Returns NULL, or what is wrong.
 */
const char *script_load(void);

/* Moves the cue on, and returns how many events that passes: those that are skipped too. */
uint64_t script_advance(Role *role);

/* Yields the cue's constraints, given a copy of its `rest`. */
bool script_next_constraint(Cursor *cursor, Role **other, uint64_t *count);

/* NULL if the recording has no such thread. A parent asks in rising order. */
Role *script_child(Role *parent, uint32_t ordinal);
Role *script_stray(uint32_t ordinal);

/* NULL if it is unknown. */
static inline const Record *script_site(uint32_t number) {
    return number < script.site_count && script.sites[number].tag ? &script.sites[number] : NULL;
}
