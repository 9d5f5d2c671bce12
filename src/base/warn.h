/* One-line messages on stderr. */
#pragma once

#include "base/atomics.h"
#include "base/output.h"

/* Remembers which file stderr is: a daemon may later open one of its own as descriptor 2. */
void warn_start(void);
Output warn_stderr(void);

/* Joins the strings, with controls and bytes that are not UTF-8 replaced. */
void warn_parts(const char *const *parts);
#define WARN(...) warn_parts((const char *const[]){__VA_ARGS__, NULL})

static inline bool first_time(_Atomic bool *done) {
    /* Relaxed: it orders nothing. */
    return !load_relaxed(*done) && !atomic_exchange_explicit(done, true, memory_order_relaxed);
}
