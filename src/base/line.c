#include "base/line.h"

#include <string.h>

#include "base/arena.h"

enum { FIRST_CAPACITY = 2048 };

static const char hex_digits[] = "0123456789abcdef";

static void append(Line *line, const char *text, size_t length) {
    if (line->failed) return;
    if (line->length + length > line->capacity) {
        size_t capacity = line->capacity ? line->capacity : FIRST_CAPACITY;
        while (capacity < line->length + length) capacity *= 2;
        char *larger = arena_try(capacity);
        line->failed = !larger;
        if (!larger) return;
        if (line->length) memcpy(larger, line->text, line->length);
        arena_give(line->text, line->capacity);
        line->text = larger;
        line->capacity = capacity;
    }
    if (length) memcpy(line->text + line->length, text, length);
    line->length += length;
}

static void append_text(Line *line, const char *text) {
    append(line, text, strlen(text));
}

size_t utf8_length(const unsigned char *text) {
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    if (text[0] < 0x80) return 1;
    size_t length = text[0] >= 0xf8   ? 0
                    : text[0] >= 0xf0 ? 4
                    : text[0] >= 0xe0 ? 3
                    : text[0] >= 0xc0 ? 2
                                      : 0;
    uint32_t code = text[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80) return 0;
        code = code << 6 | (text[i] & 0x3fU);
    }
    bool surrogate = code >= 0xd800 && code < 0xe000;
    return code < smallest[length] || code > 0x10ffff || surrogate ? 0 : length;
}

bool utf8_is_control(const unsigned char *text) {
    return text[0] < ' ' || text[0] == 0x7f || (text[0] == 0xc2 && text[1] < 0xa0);
}

/* Terminal controls are escaped too, since a trace may go to stderr. */
static void append_escaped(Line *line, const char *text) {
    for (const unsigned char *at = (const void *)text; *at;) {
        size_t length = utf8_length(at);
        if (length == 0) {
            append_text(line, "\\ufffd");
            length = 1;
        } else if (*at == '"' || *at == '\\') {
            append(line, (char[]){'\\', (char)*at}, 2);
        } else if (utf8_is_control(at)) {
            unsigned code = at[length - 1];
            append(line,
                   (char[]){'\\', 'u', '0', '0', hex_digits[code >> 4], hex_digits[code & 15]}, 6);
        } else {
            append(line, (const char *)at, length);
        }
        at += length;
    }
}

static void begin_value(Line *line, const char *key) {
    if (line->length > 0 && !strchr("{[", line->text[line->length - 1])) append_text(line, ",");
    if (!key) return;
    append_text(line, "\"");
    append_text(line, key);
    append_text(line, "\":");
}

const char *format_number(char buffer[DIGITS_SIZE], uint64_t value, unsigned base) {
    char *at = buffer + DIGITS_SIZE;
    *--at = '\0';
    do *--at = hex_digits[value % base];
    while (value /= base);
    return at;
}

void line_open(Line *line, const char *key, char bracket) {
    begin_value(line, key);
    append(line, &bracket, 1);
}

void line_close(Line *line, char bracket) {
    append(line, &bracket, 1);
}

void line_joined(Line *line, const char *key, const char *first, const char *second) {
    line_open(line, key, '"');
    append_escaped(line, first);
    append_escaped(line, second);
    line_close(line, '"');
}

void line_string(Line *line, const char *key, const char *value) {
    line_joined(line, key, value, "");
}

void line_number(Line *line, const char *key, int64_t value) {
    char digits[DIGITS_SIZE];
    begin_value(line, key);
    if (value < 0) append_text(line, "-");
    append_text(line, format_number(digits, value < 0 ? -(uint64_t)value : (uint64_t)value, 10));
}

void line_bool(Line *line, const char *key, bool value) {
    begin_value(line, key);
    append_text(line, value ? "true" : "false");
}

void line_address(Line *line, const char *key, uintptr_t value) {
    char digits[DIGITS_SIZE];
    line_joined(line, key, "0x", format_number(digits, value, 16));
}

void line_hex_bytes(Line *line, const char *key, const unsigned char *bytes, size_t count) {
    line_open(line, key, '"');
    for (size_t i = 0; i < count; i++)
        append(line, (char[]){hex_digits[bytes[i] >> 4], hex_digits[bytes[i] & 15]}, 2);
    line_close(line, '"');
}

void line_free(Line *line) {
    arena_give(line->text, line->capacity);
    *line = (Line){0};
}
