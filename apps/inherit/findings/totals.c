#include "findings/totals.h"

#include "util/text.h"

const char *totals_in_words(const int64_t totals[KIND_COUNT], const bool *at_least) {
    const char *words = "";
    for (size_t i = 0; i < KIND_COUNT; i++)
        if (totals[i] > 0)
            words = scratch("%s%s%s%s", words, *words ? ", " : "",
                            at_least && at_least[i] ? "at least " : "",
                            counted(totals[i], kinds[i].one, kinds[i].many));
    return words;
}

static const char *part_in_words(const Findings *findings, bool notes) {
    int64_t totals[KIND_COUNT];
    for (size_t i = 0; i < KIND_COUNT; i++)
        totals[i] = (kinds[i].severity == SEVERITY_NOTE) == notes ? findings->totals[i] : 0;
    return totals_in_words(totals, findings->at_least);
}

const char *notes_in_words(const Findings *findings) {
    return part_in_words(findings, true);
}

const char *problems_in_words(const Findings *findings) {
    return part_in_words(findings, false);
}

int64_t suppressed_count(const Findings *findings) {
    int64_t sum = 0;
    for (size_t i = 0; i < KIND_COUNT; i++) add_saturating(&sum, findings->hidden[i]);
    return sum;
}

const char *suppressed_in_words(const Findings *findings) {
    int64_t count = suppressed_count(findings);
    if (count == 0) return "Nothing was suppressed";
    return scratch("%s %s suppressed", totals_in_words(findings->hidden, NULL),
                   count == 1 ? "was" : "were");
}

json_t *totals_as_json(const int64_t totals[KIND_COUNT]) {
    json_t *object = must(json_object());
    for (size_t i = 0; i < KIND_COUNT; i++) set_number(object, kind_name(&kinds[i]), totals[i]);
    return object;
}

static void add_caveat(json_t *summary, int64_t count, const char *one, const char *many,
                       const char *rest) {
    if (count > 0)
        append_once(summary, "caveats", scratch("%s %s", counted(count, one, many), rest));
}

void totals_add_caveats(const Findings *findings, json_t *summary) {
    add_caveat(summary, findings->duplicates, "event was", "events were",
               "given more than once, and counted once.");
    add_caveat(summary, findings->ungrouped, "event is", "events are",
               "counted but not shown: there are too many different findings to keep in memory.");
    add_caveat(summary, findings->unmatched_repeats, "finding", "findings",
               "repeated, but could not be matched to an event; the counts are too low.");
    add_caveat(summary, findings->lost, "line", "lines",
               "could not be written to the trace by the library.");
    if (findings->audit.overflowed)
        append_once(summary, "caveats",
                    "There were too many processes to check their counts against their events.");
}
