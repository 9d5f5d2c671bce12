#include "input/parser.h"

#include "util/text.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define EVENT_START "{\"version\":"
#define CALL_START EVENT_START "1,\"event\":\"call\","
/* A false start can cost a scan of the line, so their number is bounded to keep time linear. */
#define MOST_FALSE_STARTS 16
/* Jansson's tree for a line of nothing but "{}," would be 70 times the line's size. */
#define MOST_PARSE_BYTES ((size_t)72 << 20)

static size_t parse_bytes;

static void *bounded_malloc(size_t size) {
    parse_bytes += size + 2 * sizeof(size_t);
    return parse_bytes > MOST_PARSE_BYTES ? NULL : malloc(size);
}

static json_t *load(const char *text, size_t length, json_error_t *error) {
    parse_bytes = 0;
    json_set_alloc_funcs(bounded_malloc, free);
    json_t *value = json_loadb(text, length, JSON_ALLOW_NUL, error);
    json_set_alloc_funcs(malloc, free);
    return value;
}

static json_t *parse(const char *text, size_t length) {
    json_error_t error;
    json_t *value = load(text, length, &error);
    if (value || json_error_code(&error) != json_error_invalid_utf8) return value;
    char *repaired = repair_utf8(text, length);
    value = load(repaired, strlen(repaired), &error);
    free(repaired);
    return value;
}

/* Returns the end of the object that opens at `at`, or NULL if it does not close. */
static const char *object_end(const char *at, const char *end) {
    bool in_string = false;
    for (size_t depth = 0; at < end; at++) {
        if (*at == '"') {
            in_string = !in_string;
        } else if (in_string) {
            if (*at == '\\' && at + 1 < end) at++;
        } else if (*at == '{') {
            depth++;
        } else if (*at == '}' && --depth == 0) {
            return at + 1;
        }
    }
    return NULL;
}

static const char *next_start(const char *at, const char *end) {
    return memmem(at, (size_t)(end - at), EVENT_START, strlen(EVENT_START));
}

static bool take_object(Parser *parser, const char *text, size_t length) {
    if (!parser->sink.wants_calls && length > strlen(CALL_START) &&
        memcmp(text, CALL_START, strlen(CALL_START)) == 0 && !next_start(text + 1, text + length)) {
        parser->counts.events++;
        return true;
    }
    json_t *event = parse(text, length);
    int64_t version = has_text(event, "event") ? get_number(event, "version") : 0;
    if (parse_bytes > MOST_PARSE_BYTES) {
        parser->too_long = true;
    } else if (version == TRACE_VERSION) {
        parser->counts.events++;
        size_t mark = scratch_mark();
        parser->sink.take(parser->sink.context, event);
        scratch_release(mark);
    } else if (version > TRACE_VERSION) {
        parser->counts.newer_events++;
        parser->counts.newest_version = version;
    }
    parse_bytes = 0;
    json_decref(event);
    return version == TRACE_VERSION;
}

/* An event can follow a prompt or a log prefix, or a line that a crash cut short. */
static void take_line(Parser *parser, const char *at, size_t length) {
    const char *end = at + length;
    while (at < end && isspace((unsigned char)*at)) at++;
    if (end - at >= 3 && memcmp(at, "\xef\xbb\xbf", 3) == 0) at += 3;
    while (at < end && isspace((unsigned char)end[-1])) end--;
    bool blank = at == end, found = false, damaged = false;
    at = memchr(at, '{', (size_t)(end - at));
    for (int false_starts = 0; at && false_starts < MOST_FALSE_STARTS && !parser->too_long;) {
        const char *stop = object_end(at, end);
        if (stop && take_object(parser, at, (size_t)(stop - at))) {
            found = true;
            at = memchr(stop, '{', (size_t)(end - stop));
        } else {
            damaged |= next_start(at, end) == at;
            false_starts++;
            at = next_start(at + 1, end);
        }
    }
    if (parser->too_long) return;
    parser->counts.lines++;
    parser->counts.skipped += !blank && (!found || damaged);
}

static void keep(Parser *parser, const char *bytes, size_t length) {
    if (!parser->line || parser->length + length > parser->capacity) {
        parser->capacity = 2 * (parser->length + length) + 1;
        parser->line = must(realloc(parser->line, parser->capacity));
    }
    memcpy(parser->line + parser->length, bytes, length);
    parser->length += length;
}

void parser_feed(Parser *parser, const char *bytes, size_t length) {
    for (const char *end = bytes + length; bytes < end && !parser->too_long;) {
        const char *newline = memchr(bytes, '\n', (size_t)(end - bytes));
        size_t piece = (size_t)((newline ? newline : end) - bytes);
        if (parser->length + piece > LONGEST_LINE) {
            parser->too_long = true;
            return;
        }
        keep(parser, bytes, piece);
        if (!newline) return;
        take_line(parser, parser->line, parser->length);
        parser->length = 0;
        bytes = newline + 1;
    }
}

void parser_finish(Parser *parser) {
    if (parser->length > 0 && !parser->too_long) take_line(parser, parser->line, parser->length);
    free(parser->line);
    parser->line = NULL;
    parser->length = parser->capacity = 0;
}
