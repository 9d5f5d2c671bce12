/* One-line messages on stderr. */
#ifndef INHERIT_NOTICE_H
#define INHERIT_NOTICE_H

#include "atomics.h"
#include "output.h"

/* Remembers which file stderr is: a daemon may later open one of its own as descriptor 2. */
void notice_start(void);
Output notice_stderr(void);

/* Joins the strings, with controls and bytes that are not UTF-8 replaced. */
void notice(const char *const *parts);
#define NOTICE(...) notice((const char *const[]){__VA_ARGS__, NULL})

static inline bool first_time(_Atomic bool *done) {
    /* Relaxed: it orders nothing. */
    return !peek(*done) && !atomic_exchange_explicit(done, true, memory_order_relaxed);
}

#endif
