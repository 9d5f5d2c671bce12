/* Writing a traced program's text safely, and amounts in words. */
#ifndef INHERIT_TEXT_H
#define INHERIT_TEXT_H

#include <stdint.h>
#include <stdio.h>

typedef enum { FOR_TERMINAL, FOR_HTML, FOR_DOT } Medium;

/* Control characters, direction overrides and stray bytes are shown as escapes in every medium. */
void put_escaped(FILE *out, const char *text, Medium medium);

/* Continues a line at `column`, breaking at spaces to stay within `width` (0: never), and starts
 * further lines at `indent`. */
void put_wrapped(FILE *out, const char *text, int column, int indent, int width);

/* An allocated copy in which NUL and bytes that are not UTF-8 have become U+FFFD. */
char *repair_utf8(const char *bytes, size_t length);

/* These return scratch strings. */
const char *shortened(const char *text, size_t most_bytes);
const char *counted(int64_t count, const char *one, const char *many);
const char *duration_in_words(int64_t nanoseconds);
const char *size_in_words(int64_t bytes);

#endif
