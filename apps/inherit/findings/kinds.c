#include "findings/kinds.h"

#define AS_ROW(...) {__VA_ARGS__},
const Kind kinds[KIND_COUNT] = {KINDS(AS_ROW)};

const Kind *kind_of(const json_t *event) {
    const char *name = get_text(event, "event");
    for (size_t i = KIND_COUNT; i-- > 0;)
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
