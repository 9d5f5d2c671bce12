/* What the findings about hangs share: a chain's links, its key, and its cause in words. */
#pragma once

#include "deadlock/stall_root.h"

typedef struct {
    const char *name;
    const char *words; /* for a message; NULL if nothing is suspected that is not told elsewhere */
} Cause;

/* The reason, made more exact by the kinds of wait in the chain. */
Cause cause_of(const Chain *chain, Reason reason);

/* `root` may be NULL. */
void line_chain(Line *line, const char *key, const Chain *chain, const Root *root);
void line_own_stack(Line *line, Site site);

/* Writes `taken_at` and, with hold stacks, `taken_stack`. */
void line_taken(Line *line, const Thread *thread, const void *lock, Site taken_at);

typedef struct {
    uint64_t finding; /* tells apart the findings of one process */
    uint64_t message; /* the same whichever thread of a cycle closes it */
} ChainKeys;

ChainKeys chain_keys(const Chain *chain, Reason reason, const Root *root);
