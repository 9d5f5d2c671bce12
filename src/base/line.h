/* Builds one line of JSON without stdio or malloc. */
#pragma once

#include "base/atomics.h"

typedef struct {
    char *text;
    size_t length, capacity;
    bool failed; /* memory ran out */
} Line;

/* `key` is NULL inside an array. Commas see to themselves. */
void line_open(Line *line, const char *key, char bracket);
void line_close(Line *line, char bracket);
void line_string(Line *line, const char *key, const char *value);
void line_number(Line *line, const char *key, int64_t value);
void line_bool(Line *line, const char *key, bool value);
void line_address(Line *line, const char *key, uintptr_t value);
void line_hex_bytes(Line *line, const char *key, const unsigned char *bytes, size_t count);

/* A string made of two, either of which may be empty. */
void line_joined(Line *line, const char *key, const char *first, const char *second);

void line_free(Line *line);

/* The length of the well-formed UTF-8 sequence at `text`, or 0. */
size_t utf8_length(const unsigned char *text);

/* Whether that sequence is a C0 or C1 control. */
bool utf8_is_control(const unsigned char *text);

/* Returns the digits, which lie inside `buffer`. */
enum { DIGITS_SIZE = 24 };
const char *format_number(char buffer[DIGITS_SIZE], uint64_t value, unsigned base);
