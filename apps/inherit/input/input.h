/* Reads trace files: plain or gzipped, in UTF-8 or UTF-16. */
#ifndef INHERIT_INPUT_H
#define INHERIT_INPUT_H

#include "input/parser.h"

typedef struct {
    int64_t files, events, skipped; /* `files` counts those that were traces, or empty */
} InputTotals;

/* Sends the events of `path` ("-": standard input) to `sink`. Returns false, having said why, if
 * it is no trace or part of it had to be refused. Text with no event passes if it `may_be_log`. */
bool input_read(const char *path, Sink sink, bool may_be_log, InputTotals *totals);

/* A whole file of at most `most` bytes, decoded as a trace is, in an allocated string; or fails. */
char *input_read_text(const char *path, size_t most);

#endif
