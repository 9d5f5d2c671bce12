/* The totals of findings, in words and as data. All the strings are scratch strings. */
#ifndef INHERIT_TOTALS_H
#define INHERIT_TOTALS_H

#include "findings/findings.h"

/* "2 loans, at least 1 stall"; empty if there are none. `at_least` may be NULL. */
const char *totals_in_words(const int64_t totals[KIND_COUNT], const bool *at_least);

/* The same for the notes alone, or for all but them. */
const char *notes_in_words(const Findings *findings);
const char *problems_in_words(const Findings *findings);

int64_t suppressed_count(const Findings *findings);

/* "2 loans, 1 misuse were suppressed". */
const char *suppressed_in_words(const Findings *findings);

/* A new object of occurrences by event name. */
json_t *totals_as_json(const int64_t totals[KIND_COUNT]);

/* Appends to `summary`'s `caveats` a sentence for each way in which the counts are incomplete. */
void totals_add_caveats(const Findings *findings, json_t *summary);

#endif
