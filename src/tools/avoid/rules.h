/* The rules of this process, their places and their gates. Nothing is ever removed, and lists grow
 * at the front, so they are read without a guard and are sound in the child of a fork. */
#pragma once

#include "tools/avoid/gate.h"
#include "tools/avoid/rule_text.h"

typedef struct {
    RuleFrame named;
    _Atomic(Site) seen; /* the last address that matched it; a hint */
    _Atomic(Site) sure; /* one that always will, or NULL */
    /* The file of the unloadable module in which it first matched, or NULL. It is a copy, since a
     * report that read the module could meet another thread's dlclose. */
    _Atomic(const char *) path;
} Frame;

/* Of the waits at a place, since the process began. Relaxed: they are only reported. */
typedef struct {
    _Atomic int64_t waits, waited, longest, lent, timeouts;
} Tally;

typedef struct Place {
    struct Place *next; /* in its bucket */
    uint64_t key;
    _Atomic(Gate *) gate; /* NULL unless it is in a rule that is in force */
    bool needs_callers;
    Tally tally;
    size_t depth;
    Frame frames[];
} Place;

typedef struct Rule {
    struct Rule *next, *next_by_key;
    RuleLine line;
    _Atomic bool learnt;  /* by this process */
    _Atomic bool lapsed;  /* that has been said */
    _Atomic int64_t told; /* its waits when it was last in the trace */
    Place *places[];
} Rule;

/* What the rules make of a lock call. */
typedef struct {
    Place *place;   /* with a gate; or NULL */
    size_t callers; /* 0 unless some place at this site needs them */
    Site frames[PLACE_FRAMES];
} Match;

/* The guard of every change. */
void rules_lock(void);
void rules_unlock(void);

Rule *rules_find_locked(uint64_t key);

/* Adds the rule unless it is there, and gives it at least the line's patience. The text is copied.
 * Returns NULL if there is no memory. */
Rule *rules_add_locked(const RuleLine *line);

Rule *rules_newest(void);
Gate *place_gate(const Place *place);
Gate *rule_gate(const Rule *rule); /* NULL if it has none */

/* Returns false if the call is of no interest. */
bool rules_match(Site site, Match *match);

/* The frame's address, if it is in a module that cannot be unloaded; otherwise NULL. */
Site rules_locate(const Frame *frame);
const char *frame_path(const Frame *frame);

/* Says, once, which rules are for another build of the module that has this site. */
void rules_note_module(Site site);

void rules_after_fork(void);
