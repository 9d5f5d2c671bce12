#include "findings/kinds.h"

#define AS_ROW(...) {__VA_ARGS__},
const Kind kinds[KIND_COUNT] = {KINDS(AS_ROW)};

const Kind *kind_of(const json_t *event) {
    const char *name = get_text(event, "event");
    for (const Kind *kind = kinds; kind < kinds + KIND_COUNT; kind++)
        if (kind->flag && equal(name, kind->event) && get_flag(event, kind->flag)) return kind;
    return kind_named(name);
}

const Kind *kind_flagged(const char *event, const char *flag) {
    for (const Kind *kind = kinds; kind < kinds + KIND_COUNT; kind++)
        if (equal(event, kind->event) && equal(flag, kind->flag ? kind->flag : "")) return kind;
    return NULL;
}

const Kind *kind_named(const char *event) {
    return kind_flagged(event, "");
}

bool event_may_be_error(const char *event) {
    for (const Kind *kind = kinds; kind < kinds + KIND_COUNT; kind++)
        if (kind->severity == SEVERITY_ERROR && equal(event, kind->event)) return true;
    return false;
}

const char *kind_name(const Kind *kind) {
    return kind->flag ? scratch("%s_%s", kind->event, kind->flag) : kind->event;
}

const char *severity_name(Severity severity) {
    static const char *const names[SEVERITY_COUNT] = {"error", "warning", "note"};
    return names[severity];
}
