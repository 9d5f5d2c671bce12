#include "input/wrapping.h"

#include <stdlib.h>
#include <string.h>

/* journald gives text that is not printable UTF-8 as an array of bytes. */
static void copy_text(const json_t *text, Piece *piece) {
    piece->length = json_is_string(text) ? json_string_length(text) : json_array_size(text);
    piece->bytes = must(malloc(piece->length + 1));
    if (json_is_string(text)) memcpy(piece->bytes, json_string_value(text), piece->length);
    for (size_t i = 0; i < json_array_size(text); i++)
        piece->bytes[i] = (char)json_integer_value(json_array_get(text, i));
}

bool unwrap(const json_t *record, Piece *piece) {
    const json_t *log = json_object_get(record, "log");
    const json_t *message = json_object_get(record, "MESSAGE");
    if (!json_is_string(log) && !message) return false;
    *piece = (Piece){.withheld = json_is_null(message)};
    copy_text(message ? message : log, piece);
    if (message) {
        /* The second is from Docker's journald driver. */
        piece->ends_line = !equal(get_text(record, "_LINE_BREAK"), "line-max") &&
                           !equal(get_text(record, "CONTAINER_PARTIAL_MESSAGE"), "true");
        piece->stream = hash_text(hash_text(HASH_START, get_text(record, "_STREAM_ID")),
                                  get_text(record, "CONTAINER_ID"));
        piece->stream = hash_text(piece->stream, get_text(record, "PRIORITY"));
    } else {
        piece->stream = hash_text(HASH_START, get_text(record, "stream"));
    }
    return true;
}
