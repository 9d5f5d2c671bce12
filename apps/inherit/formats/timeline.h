/* Waits, holds and loans in Chrome's trace-event JSON, which Perfetto opens.
 *
 * The origin of time and the names of locks are known only after the last event, so slices wait in
 * a temporary file. */
#ifndef INHERIT_TIMELINE_H
#define INHERIT_TIMELINE_H

#include "input/parser.h"

#include <stdio.h>

typedef struct Timeline Timeline;

Timeline *timeline_new(void);
Sink timeline_sink(Timeline *timeline);
bool timeline_has_calls(const Timeline *timeline);
void timeline_write(Timeline *timeline, FILE *file);
void timeline_free(Timeline *timeline);

#endif
