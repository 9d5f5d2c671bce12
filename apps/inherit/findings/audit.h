/* Compares the counts that processes give with the events that were read, to find lost ones. */
#ifndef INHERIT_AUDIT_H
#define INHERIT_AUDIT_H

#include "findings/kinds.h"

typedef struct Account Account;

/* Zero at the start. */
typedef struct {
    Account *accounts;
    size_t origins;
    bool overflowed; /* there were too many processes to compare */
} Audit;

/* Occurrences whose event was read, and those that a `repeat` line counts with no event. */
void audit_seen(Audit *audit, uint64_t run, const Kind *kind, int64_t count);
void audit_unseen(Audit *audit, uint64_t run, const Kind *kind, int64_t count);

void audit_summary(Audit *audit, const json_t *summary);

/* A new array with a `damaged` event for each count that does not add up. */
json_t *audit_shortfalls(const Audit *audit);

void audit_free(Audit *audit);

#endif
