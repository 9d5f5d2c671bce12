/* A report of events that come from elsewhere than a trace. */
#ifndef INHERIT_REPORT_H
#define INHERIT_REPORT_H

#include "commands/arguments.h"

#include <jansson.h>

/* Does what `inherit report` does for an array of events, notes included, and returns the exit
 * status. `source` is a sentence that says where they came from. Configure the symbols first. */
int report_events(const Arguments *arguments, const json_t *events, const char *source);

#endif
