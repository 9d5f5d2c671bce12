/* Finds the events in a stream of bytes that may also hold other text and damaged lines. */
#ifndef INHERIT_PARSER_H
#define INHERIT_PARSER_H

#include "util/util.h"

#define TRACE_VERSION 1
#define LONGEST_LINE ((size_t)16 << 20)

/* Where events go. */
typedef struct {
    void (*take)(void *context, json_t *event); /* scratch strings made here are released */
    void *context;
    bool wants_calls; /* if not, `call` lines are counted without being parsed */
} Sink;

typedef struct {
    int64_t lines;   /* complete lines read */
    int64_t events;  /* of this version, known or not */
    int64_t skipped; /* lines that are not blank and hold no usable event, or a damaged one */
    int64_t newer_events, newest_version;
    int64_t damaged;           /* events that went to the sink as `damaged` */
    int64_t records, withheld; /* of a log that wraps lines; and those that lack their message */
} ParseCounts;

/* The incomplete last line of a stream. */
typedef struct {
    char *bytes;
    size_t length, capacity;
    uint64_t stream;
} Pending;

#define MOST_STREAMS 8

/* Zero but for the first three members at the start. */
typedef struct {
    Sink sink;
    const char *name; /* of the input */
    bool midway;      /* the input does not begin at line 1 */
    ParseCounts counts;
    bool too_long; /* the next line was refused, and nothing more is read */
    Pending line, wrapped[MOST_STREAMS];
} Parser;

void parser_feed(Parser *parser, const char *bytes, size_t length);

/* Takes a last line that has no newline, and frees the parser's memory. */
void parser_finish(Parser *parser);

#endif
