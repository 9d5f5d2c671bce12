#include "kinds.h"

const Kind kinds[] = {
    {"deadlock", "deadlock", "deadlocks", SEVERITY_ERROR, hang_signature, tell_hang},
    {"loan", "loan", "loans", SEVERITY_ERROR, hang_signature, tell_hang},
    {"stall", "stall", "stalls", SEVERITY_WARNING, hang_signature, tell_hang},
    {"misuse", "misuse", "misuses", SEVERITY_WARNING, call_signature, tell_misuse},
    {"limit", "limit reached", "limits reached", SEVERITY_WARNING, call_signature, tell_limit},
    {"unsupported", "unsupported call", "unsupported calls", SEVERITY_NOTE, call_signature,
     tell_unsupported},
    {"lifo_violation", "out-of-order unlock", "out-of-order unlocks", SEVERITY_NOTE, call_signature,
     tell_lifo_violation},
};
const size_t kind_count = COUNT_OF(kinds);
_Static_assert(COUNT_OF(kinds) <= MOST_KINDS, "raise MOST_KINDS");

const Kind *kind_of(const json_t *event) {
    const char *name = get_text(event, "event");
    for (size_t i = 0; i < kind_count; i++)
        if (equal(name, kinds[i].event)) return &kinds[i];
    return NULL;
}

const char *severity_name(Severity severity) {
    static const char *const names[SEVERITY_COUNT] = {"error", "warning", "note"};
    return names[severity];
}
