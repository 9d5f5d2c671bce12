/* One-line messages, to stderr or syslog as INHERIT_LOG says. */
#pragma once

#include "base/atomics.h"
#include "base/output.h"

/* Remembers which file stderr is: a daemon may later open one of its own as descriptor 2. */
void warn_start(void);
Output warn_stderr(void);

/* Connects now, if that is wanted, because the connection outlasts a chroot. */
void warn_open_syslog(void);

/* From now on messages are the only record, and go to any stderr that could be meant for them. */
void warn_insist(void);

/* Writes a whole line as it is. Returns false if it went nowhere. */
bool warn_text(const char *text, size_t length);

/* Joins the strings, with controls and bytes that are not UTF-8 replaced. */
void warn_parts(const char *const *parts);
#define WARN(...) warn_parts((const char *const[]){__VA_ARGS__, NULL})

static inline bool first_time(_Atomic bool *done) {
    /* Relaxed: it orders nothing. */
    return !load_relaxed(*done) && !atomic_exchange_explicit(done, true, memory_order_relaxed);
}
