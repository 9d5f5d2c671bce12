/* The findings about single calls. They do not follow `lock`, which may have been freed. */
#pragma once

#include "state/ledger.h"

typedef enum {
    MISUSE_UNLOCK_BY_NON_OWNER,
    MISUSE_UNLOCK_OF_FREE,
    MISUSE_DESTROY_WHILE_HELD,
    MISUSE_EXIT_WHILE_HOLDING,
    MISUSE_MISTAKEN_LOAN,
} Misuse;

typedef enum {
    UNSUPPORTED_MUTEX,
    UNSUPPORTED_CONDITION,
    UNSUPPORTED_RWLOCK,
    UNSUPPORTED_BYPASSED
} Unsupported;

void report_lifo_violation(const void *lock, Site site, Site taken_at, bool held_back);
void report_misuse(Misuse what, const void *lock, Site site, int32_t owner, Site taken_at);
void report_exit_while_holding(Ledger *ledger);
void report_unsupported(Unsupported what, const char *call, const void *object, Site site);
