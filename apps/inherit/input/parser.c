#include "input/parser.h"

#include "input/damage.h"
#include "input/wrapping.h"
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
    return at < end ? memmem(at, (size_t)(end - at), EVENT_START, strlen(EVENT_START)) : NULL;
}

static void deliver(Parser *parser, json_t *event) {
    size_t mark = scratch_mark();
    parser->sink.take(parser->sink.context, event);
    scratch_release(mark);
}

static bool is_unwanted_call(const Parser *parser, const char *text, size_t length) {
    return !parser->sink.wants_calls && length > strlen(CALL_START) &&
           memcmp(text, CALL_START, strlen(CALL_START)) == 0 &&
           !next_start(text + 1, text + length);
}

/* `piece`, if not NULL, receives the text of a log's record. */
static bool take_object(Parser *parser, const char *text, size_t length, Piece *piece) {
    if (is_unwanted_call(parser, text, length)) {
        parser->counts.events++;
        return true;
    }
    json_t *event = parse(text, length);
    int64_t version = has_text(event, "event") ? get_number(event, "version") : 0;
    bool taken = version == TRACE_VERSION;
    if (parse_bytes > MOST_PARSE_BYTES) {
        parser->too_long = true;
    } else if (taken) {
        parser->counts.events++;
        deliver(parser, event);
    } else if (version > TRACE_VERSION) {
        parser->counts.newer_events++;
        parser->counts.newest_version = version;
    } else if (piece) {
        taken = unwrap(event, piece);
    }
    parse_bytes = 0;
    json_decref(event);
    return taken;
}

static void take_damage(Parser *parser, const char *at, const char *end) {
    size_t mark = scratch_mark();
    json_t *event = damage_in(at, (size_t)(end - at));
    if (event) {
        set_text(event, "file", parser->name);
        if (!parser->midway) set_number(event, "line", parser->counts.lines + 1);
        parser->counts.damaged++;
        deliver(parser, event);
        json_decref(event);
    }
    scratch_release(mark);
}

/* An event can follow a prompt or a log prefix, or a line that a crash cut short. Stops after a
 * log's record, and returns where any further object begins; else NULL. */
static const char *scan(Parser *parser, const char *at, const char *end, Piece *piece) {
    while (at < end && isspace((unsigned char)*at)) at++;
    if (end - at >= 3 && memcmp(at, "\xef\xbb\xbf", 3) == 0) at += 3;
    while (at < end && isspace((unsigned char)end[-1])) end--;
    bool blank = at == end, found = false, damaged = false;
    at = memchr(at, '{', (size_t)(end - at));
    for (int false_starts = 0; at && false_starts < MOST_FALSE_STARTS && !parser->too_long;) {
        const char *stop = object_end(at, end);
        if (stop && take_object(parser, at, (size_t)(stop - at), piece)) {
            found = true;
            at = memchr(stop, '{', (size_t)(end - stop));
            if (piece && piece->bytes) return at;
        } else {
            const char *next = next_start(at + 1, end);
            damaged |= next_start(at, end) == at;
            if (!parser->too_long) take_damage(parser, at, next ? next : end);
            false_starts++;
            at = next;
        }
    }
    if (!parser->too_long) parser->counts.skipped += !blank && (!found || damaged);
    return NULL;
}

/* Adds the bytes before the first newline to the line, and passes over them. Returns whether that
 * completed the line. */
static bool extend(Parser *parser, Pending *line, const char **bytes, const char *end) {
    const char *newline = memchr(*bytes, '\n', (size_t)(end - *bytes));
    size_t length = (size_t)((newline ? newline : end) - *bytes);
    parser->too_long |= line->length + length > LONGEST_LINE;
    if (parser->too_long) return false;
    if (!line->bytes || line->length + length > line->capacity) {
        line->capacity = 2 * (line->length + length) + 1;
        line->bytes = must(realloc(line->bytes, line->capacity));
    }
    memcpy(line->bytes + line->length, *bytes, length);
    line->length += length;
    *bytes += length + (newline != NULL);
    return newline;
}

static void take_wrapped_line(Parser *parser, Pending *line) {
    if (line->length > 0 && !parser->too_long)
        scan(parser, line->bytes, line->bytes + line->length, NULL);
    line->length = 0;
}

/* With too many unfinished lines at once, one is taken as it stands. */
static Pending *line_of_stream(Parser *parser, uint64_t stream) {
    Pending *spare = parser->wrapped;
    for (Pending *line = parser->wrapped; line < parser->wrapped + MOST_STREAMS; line++) {
        if (line->stream == stream) return line;
        if (line->length == 0) spare = line;
    }
    take_wrapped_line(parser, spare);
    spare->stream = stream;
    return spare;
}

static void take_piece(Parser *parser, const Piece *piece) {
    Pending *line = line_of_stream(parser, piece->stream);
    parser->counts.records++;
    parser->counts.withheld += piece->withheld;
    const char *at = piece->bytes, *end = at + piece->length;
    while (at < end && extend(parser, line, &at, end)) take_wrapped_line(parser, line);
    if (piece->ends_line) take_wrapped_line(parser, line);
}

static void take_line(Parser *parser) {
    for (const char *at = parser->line.bytes, *end = at + parser->line.length; at;) {
        Piece piece = {.bytes = NULL};
        at = scan(parser, at, end, &piece);
        if (piece.bytes) take_piece(parser, &piece);
        free(piece.bytes);
    }
    parser->counts.lines += !parser->too_long;
    parser->line.length = 0;
}

void parser_feed(Parser *parser, const char *bytes, size_t length) {
    for (const char *end = bytes + length;
         bytes < end && extend(parser, &parser->line, &bytes, end);)
        take_line(parser);
}

void parser_finish(Parser *parser) {
    if (parser->line.length > 0 && !parser->too_long) take_line(parser);
    free(parser->line.bytes);
    parser->line = (Pending){.bytes = NULL};
    for (Pending *line = parser->wrapped; line < parser->wrapped + MOST_STREAMS; line++) {
        take_wrapped_line(parser, line);
        free(line->bytes);
        *line = (Pending){.bytes = NULL};
    }
}
