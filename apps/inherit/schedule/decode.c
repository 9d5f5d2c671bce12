/* Undoes what editors, mail and web pages do to a schedule's text. */
#include "schedule/schedule.h"

#include <iconv.h>
#include <stdlib.h>
#include <string.h>

static bool has_prefix(const char *bytes, size_t length, const char *prefix) {
    return length >= strlen(prefix) && memcmp(bytes, prefix, strlen(prefix)) == 0;
}

static size_t from_utf16(const char *path, const char *bytes, size_t length, char *text) {
    iconv_t converter = iconv_open("UTF-8", "UTF-16");
    char *in = (char *)bytes, *out = text;
    size_t room = 2 * length;
    if ((intptr_t)converter == -1 || iconv(converter, &in, &length, &out, &room) == (size_t)-1)
        fail("%s starts as UTF-16 does, but cannot be read as that", path);
    iconv_close(converter);
    return (size_t)(out - text);
}

char *schedule_decode(const char *path, const char *bytes, size_t *length) {
    bool wide = has_prefix(bytes, *length, "\xff\xfe") || has_prefix(bytes, *length, "\xfe\xff");
    char *text = must(calloc(2 * *length + 1, 1));
    if (wide)
        *length = from_utf16(path, bytes, *length, text);
    else
        memcpy(text, bytes, *length);
    for (size_t i = 0; i < *length; i++) {
        if (text[i] == '\r' && text[i + 1] != '\n') text[i] = '\n';
        if (text[i] == '\xc2' && text[i + 1] == '\xa0') text[i] = text[i + 1] = ' ';
    }
    if (starts_with(text, "\xef\xbb\xbf")) text[0] = text[1] = text[2] = ' ';
    return text;
}
