/* Writing a traced program's text safely, and amounts in words. */
#ifndef INHERIT_TEXT_H
#define INHERIT_TEXT_H

#include <stdint.h>
#include <stdio.h>

typedef enum { FOR_TERMINAL, FOR_HTML, FOR_DOT } Medium;

/* Control characters, direction overrides and stray bytes are shown as escapes in every medium. */
void put_escaped(FILE *out, const char *text, Medium medium);

/* Continues a line at `column`, breaking it to stay within `width` (0: never), and starts further
 * lines at `indent`. It breaks at spaces, and inside a word that no line could hold. */
void put_wrapped(FILE *out, const char *text, int column, int indent, int width);

/* An allocated copy in which NUL and bytes that are not UTF-8 have become U+FFFD. */
char *repair_utf8(const char *bytes, size_t length);

int columns_of(const char *text);

/* These return scratch strings. */
char *escaped(const char *text); /* for the terminal */
const char *shortened(const char *text, size_t most_bytes);
const char *counted(int64_t count, const char *one, const char *many);
const char *duration_in_words(int64_t nanoseconds);
const char *time_in_words(int64_t nanoseconds); /* since the epoch; in local time */
const char *size_in_words(int64_t bytes);

#endif
