/* What became of a loan, a deadlock or a stall. The story's `threads` have been told. */
#ifndef INHERIT_HANG_OUTCOME_H
#define INHERIT_HANG_OUTCOME_H

#include "util/util.h"

/* How the title begins. */
const char *outcome_heading(const json_t *story, const json_t *event);

void outcome_explain(json_t *story, const json_t *event);

#endif
