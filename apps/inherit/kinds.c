#include "kinds.h"

const Kind kinds[] = {
    {"deadlock", "deadlock", "deadlocks", SEVERITY_ERROR, hang_signature, tell_hang, NULL},
    {"loan", "loan", "loans", SEVERITY_ERROR, hang_signature, tell_hang, NULL},
    {"order_inversion", "lock-order inversion", "lock-order inversions", SEVERITY_ERROR,
     hang_signature, tell_inversion, NULL},
    {"order_inversion", "inversion within one thread", "inversions within one thread",
     SEVERITY_WARNING, hang_signature, tell_inversion, "one_thread"},
    {"stall", "stall", "stalls", SEVERITY_WARNING, hang_signature, tell_hang, NULL},
    {"misuse", "misuse", "misuses", SEVERITY_WARNING, call_signature, tell_misuse, NULL},
    {"limit", "limit reached", "limits reached", SEVERITY_WARNING, call_signature, tell_limit,
     NULL},
    {"unsupported", "unsupported call", "unsupported calls", SEVERITY_NOTE, call_signature,
     tell_unsupported, NULL},
    {"lifo_violation", "out-of-order unlock", "out-of-order unlocks", SEVERITY_NOTE, call_signature,
     tell_lifo_violation, NULL},
};
const size_t kind_count = COUNT_OF(kinds);
_Static_assert(COUNT_OF(kinds) <= MOST_KINDS, "raise MOST_KINDS");

const Kind *kind_of(const json_t *event) {
    const char *name = get_text(event, "event");
    for (size_t i = kind_count; i-- > 0;)
        if (equal(name, kinds[i].event) && (!kinds[i].flag || get_flag(event, kinds[i].flag)))
            return &kinds[i];
    return NULL;
}

const char *kind_name(const Kind *kind) {
    return kind->flag ? scratch("%s_%s", kind->event, kind->flag) : kind->event;
}

const char *severity_name(Severity severity) {
    static const char *const names[SEVERITY_COUNT] = {"error", "warning", "note"};
    return names[severity];
}
