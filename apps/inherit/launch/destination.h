/* Decides where `inherit run` has the library write, since it must be able to read that back. */
#ifndef INHERIT_DESTINATION_H
#define INHERIT_DESTINATION_H

#include <jansson.h>
#include <stdbool.h>

typedef struct {
    const char *path; /* absolute, so that it survives a chdir */
    const char *name; /* for the user; NULL if the file is only a go-between */
    int copy_to;      /* where a go-between's lines belong, or -1 */
    bool drop_if_empty;
} Destination;

/* From INHERIT_TRACE. Fails if that names a file that cannot be written. */
Destination destination_choose(void);

/* Whether earlier runs have left so little room under INHERIT_TRACE_LIMIT that findings could be
 * lost. */
bool destination_is_full(const Destination *destination);

/* Writes an event as its process would have. Returns false, with errno set, if it cannot. */
bool destination_append(const Destination *destination, const json_t *event);

#endif
