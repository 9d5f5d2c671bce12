/* Writing to a descriptor in a way that cannot stop or kill the program. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/stat.h>

/* A descriptor and the file that it was open on. The program may close it and reuse its number. */
typedef struct {
    int descriptor;
    bool known;
    bool stuck; /* its reader has stopped reading */
    dev_t device;
    ino_t inode;
    int flags;
} Output;

/* Both fill in `status`. output_is_intact fails if the descriptor is now on another file. */
bool output_adopt(Output *output, int descriptor, struct stat *status);
bool output_is_intact(const Output *output, struct stat *status);

/* Gives one of our descriptors a number that the program does not expect to get next. Returns that,
 * or a negated errno value. */
long output_move_up(long descriptor);

/* Waits for a reader to catch up: a second, once. */
bool output_has_room(Output *output);

/* Returns 0 or an errno value; `written` counts bytes either way. Call with signals blocked. */
int output_write(Output *output, const struct stat *status, const char *text, size_t length,
                 size_t *written);
