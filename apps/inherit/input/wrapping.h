/* Docker and journald keep a program's output in JSON records, and split its long lines. */
#ifndef INHERIT_WRAPPING_H
#define INHERIT_WRAPPING_H

#include "util/util.h"

typedef struct {
    char *bytes; /* allocated */
    size_t length;
    bool ends_line;
    bool withheld;   /* journalctl left out a long message */
    uint64_t stream; /* the pieces of one line have the same */
} Piece;

/* Returns false if the object is no such record. */
bool unwrap(const json_t *record, Piece *piece);

#endif
