/* The part of a link in the trace that says which two locks a thread nested. */
#pragma once

#include "tools/lock_type.h"

static inline void line_nesting(Line *line, const void *holds, Access held_as, Site taken_at,
                                const void *wants, Access wanted_as, Site waits_at) {
    static const char *const names[] = {[ACCESS_MUTEX] = "mutex",
                                        [ACCESS_READ] = "read",
                                        [ACCESS_WRITE] = "write",
                                        [ACCESS_SPIN] = "spin"};
    line_string(line, "state", names[wanted_as]);
    line_object(line, "holds", holds, lock_type(held_as));
    line_string(line, "held_as", names[held_as]);
    line_site(line, "taken_at", taken_at);
    line_object(line, "wants", wants, lock_type(wanted_as));
    line_site(line, "waits_at", waits_at);
}
