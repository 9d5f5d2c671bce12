/* Finds and resolves certain cycles as they close. */
#ifndef INHERIT_FOREST_H
#define INHERIT_FOREST_H

#include "chain.h"

typedef enum { TRIGGER_NONE, TRIGGER_ALL_WAITING, TRIGGER_RESCUE_AFTER } Trigger;

/* What was done about a hang, to be reported once the guard is open. */
typedef struct {
    enum { OUTCOME_NOTHING, OUTCOME_LOAN, OUTCOME_DEADLOCK } outcome;
    Reason reason;
    Trigger trigger;
    bool lendable;
    LockRef conveyor;
} Ruling;

/* The guard of every search and every loan. */
void forest_close(void);
void forest_open(void);

/* For a thread that has just published `wait`: searches only if it could have closed a cycle. */
void forest_check(Thread *self, Wait *wait);

/* Resolves every certain cycle through `start`, which may be another thread. */
void forest_resolve(Thread *start);

/* Applies the deadlock policy: the chain's first link borrows from its second. */
void forest_rule_locked(Chain *chain, Ruling *ruling);

/* Reports the ruling, aborts if that is the policy, and drops the chain. */
void forest_announce(Chain *chain, const Ruling *ruling);

/* A joiner that holds a lock lets a thread that holds none close a cycle. */
void forest_count_holding_joiner(int change);

void forest_after_fork(void);

#endif
