/* Finds and resolves certain cycles as they close. */
#pragma once

#include "deadlock/chain.h"

typedef enum {
    TRIGGER_NONE,
    TRIGGER_ALL_WAITING,
    TRIGGER_RESCUE_AFTER,
    TRIGGER_STALL_AFTER
} Trigger;

/* What was done about a hang, to be reported once the guard is open. */
typedef struct {
    enum { OUTCOME_NOTHING, OUTCOME_LOAN, OUTCOME_DEADLOCK } outcome;
    Reason reason;
    Trigger trigger;
    bool lendable;
    bool undecided;    /* a cancellation may yet end the cycle */
    bool search_again; /* a gate was lent, or a thread left before a loan could be made */
    LockRef conveyor;
} Ruling;

/* The guard of every search and every loan. */
void wait_graph_lock(void);
void wait_graph_unlock(void);

/* For a thread that has just published `wait`: searches only if it could have closed a cycle. */
void wait_graph_check(Thread *self, Wait *wait);

/* Resolves every certain cycle through `start`, which may be another thread. */
void wait_graph_resolve(Thread *start);
/* The same, given that no thread could run when loan_serial was `proved_at`. */
#define NOT_PROVED UINT64_MAX
void wait_graph_resolve_proved(Thread *start, uint64_t proved_at);

/* Applies the deadlock policy: the chain's first link borrows from its second. */
void wait_graph_rule_locked(Chain *chain, Ruling *ruling);

/* Reports the ruling, aborts if that is the policy, and drops the chain. */
void wait_graph_announce(Chain *chain, const Ruling *ruling);

/* A joiner that holds a lock lets a thread that holds none close a cycle. */
void wait_graph_count_holding_joiner(int change);

void wait_graph_after_fork(void);
