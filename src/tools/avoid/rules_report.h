/* What the trace and the log say about rules. */
#pragma once

#include "tools/avoid/rules.h"

/* Writes a `rule` event with the figures so far. */
void rules_report(Rule *rule, const char *what);

/* Counts a wait at the place. */
void rules_report_wait(Place *place, Pass pass, const GateWait *cost);

/* Writes the figures that are not yet in the trace. */
void rules_report_finish(void);

void rules_report_lapsed(const RuleFrame *frame, size_t count);
