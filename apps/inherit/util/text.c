#include "util/text.h"

#include "util/util.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* Returns the length of the character at `text`, or 0 if it is not valid UTF-8. */
static size_t decode(const char *text, size_t available, uint32_t *code) {
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    unsigned char lead = (unsigned char)text[0];
    *code = lead;
    if (lead < 0x80) return 1;
    size_t length = lead >= 0xf8 ? 0 : lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : lead >= 0xc0 ? 2 : 0;
    if (length == 0 || length > available) return 0;
    *code = lead & (0x7fu >> length);
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80) return 0;
        *code = *code << 6 | (uint32_t)(text[i] & 0x3f);
    }
    bool surrogate = *code >= 0xd800 && *code < 0xe000;
    return *code < least[length] || *code > 0x10ffff || surrogate ? 0 : length;
}

static bool is_control(uint32_t code) {
    return code < 0x20 || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x2069) || code == 0xfffe || code == 0xffff;
}

static const char *replacement(uint32_t code, Medium medium) {
    if (medium == FOR_TERMINAL) return NULL;
    switch (code) {
    case '&': /* Graphviz expands entities too */
        return "&amp;";
    case '"':
        return medium == FOR_DOT ? "\\\"" : "&quot;";
    case '\\':
        return medium == FOR_DOT ? "\\\\" : NULL;
    case '<':
        return medium == FOR_HTML ? "&lt;" : NULL;
    case '>':
        return medium == FOR_HTML ? "&gt;" : NULL;
    default:
        return NULL;
    }
}

void put_escaped(FILE *out, const char *text, Medium medium) {
    const char *backslash = medium == FOR_DOT ? "\\\\" : "\\";
    for (size_t length, left = strlen(text); left > 0; text += length, left -= length) {
        uint32_t code;
        length = decode(text, left, &code);
        if (length == 0 || (length == 1 && is_control(code))) {
            fprintf(out, "%sx%02x", backslash, (unsigned char)*text);
            length = 1;
        } else if (is_control(code)) {
            fprintf(out, "%su%04" PRIx32, backslash, code);
        } else if (replacement(code, medium)) {
            fputs(replacement(code, medium), out);
        } else {
            fwrite(text, 1, length, out);
        }
    }
}

char *escaped(const char *text) {
    char *bytes = NULL;
    size_t length;
    FILE *memory = must(open_memstream(&bytes, &length));
    put_escaped(memory, text, FOR_TERMINAL);
    fclose(memory);
    char *copy = scratch("%s", (char *)must(bytes));
    free(bytes);
    return copy;
}

/* Every character from the CJK blocks on is taken to be wide. */
static int columns_of_byte(char byte) {
    return (byte & 0xc0) == 0x80 ? 0 : (unsigned char)byte >= 0xe3 ? 2 : 1;
}

static int columns_of_span(const char *text, size_t length) {
    int columns = 0;
    for (size_t i = 0; i < length; i++) columns += columns_of_byte(text[i]);
    return columns;
}

int columns_of(const char *text) {
    return columns_of_span(text, strlen(text));
}

static int break_line(FILE *out, int indent) {
    fprintf(out, "\n%*s", indent, "");
    return indent;
}

void put_wrapped(FILE *out, const char *text, int column, int indent, int width) {
    size_t mark = scratch_mark();
    if (width <= indent) width = INT_MAX;
    text = escaped(text);
    for (bool first = true; *text; first = false) {
        size_t length = strcspn(text, " ");
        if (!first && column + 1 + columns_of_span(text, length) > width)
            column = break_line(out, indent);
        else if (!first)
            column += fputc(' ', out) != EOF;
        for (; length > 0; length--, text++) {
            if (column + columns_of_byte(*text) > width) column = break_line(out, indent);
            column += columns_of_byte(*text);
            fputc(*text, out);
        }
        text += *text == ' ';
    }
    scratch_release(mark);
}

char *repair_utf8(const char *bytes, size_t length) {
    char *copy = must(malloc(3 * length + 1)), *end = copy;
    for (size_t at = 0; at < length;) {
        uint32_t code;
        size_t size = bytes[at] ? decode(bytes + at, length - at, &code) : 0;
        end = size ? mempcpy(end, bytes + at, size) : stpcpy(end, "\xef\xbf\xbd");
        at += size ? size : 1;
    }
    *end = '\0';
    return copy;
}

const char *shortened(const char *text, size_t most_bytes) {
    if (strlen(text) <= most_bytes) return text;
    size_t length = most_bytes - 3;
    while (length > 0 && (text[length] & 0xc0) == 0x80) length--;
    return scratch("%.*s...", (int)length, text);
}

const char *counted(int64_t count, const char *one, const char *many) {
    return scratch("%" PRId64 " %s", count, count == 1 ? one : many);
}

const char *duration_in_words(int64_t nanoseconds) {
    double amount = (double)nanoseconds;
    if (amount >= 1e9) return scratch("%.2f s", amount / 1e9);
    return amount >= 1e6 ? scratch("%.1f ms", amount / 1e6) : scratch("%.1f us", amount / 1e3);
}

const char *time_in_words(int64_t nanoseconds) {
    time_t seconds = nanoseconds / 1000000000;
    struct tm parts;
    char words[64] = "";
    if (localtime_r(&seconds, &parts)) strftime(words, sizeof words, "%F %T %Z", &parts);
    return scratch("%s", words);
}

const char *size_in_words(int64_t bytes) {
    double amount = (double)bytes;
    if (amount >= 0x1p30) return scratch("%.1f GiB", amount / 0x1p30);
    if (amount >= 0x1p20) return scratch("%.1f MiB", amount / 0x1p20);
    return amount >= 0x1p10 ? scratch("%.1f KiB", amount / 0x1p10)
                            : counted(bytes, "byte", "bytes");
}
